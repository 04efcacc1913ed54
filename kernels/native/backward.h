// The adjoint of the loop through time: forward with a few states on a tape, and then back one
// stretch at a time, for which it goes forward again. So the tape is short enough to stay in the cache.
// PARTS_BACK[i] pulls STATE_SLOPES and OUTPUT_SLOPES back through PARTS[i], from the state before it, and
// adds to CONSTANT_SLOPES and INPUT_SLOPES. The outputs' slopes are the last operands; the others are the
// results.
#include "steps.h"

constexpr long STATE_SIZE = STATE.span();

static long stretch(const int32_t* sizes) { return long(__builtin_sqrt(double(sizes[0]) * sizes[1])) + 1; }

static long extra_room(const int32_t* sizes) { return (2 * stretch(sizes) + PARTS.size) * STATE_SIZE; }

struct Tape {
  Gang gang;
  real* room;

  real* at(long place, int m) const { return room + (place * gang.size + m) * STATE_SIZE; }
  void save(long place) const {
    for (int m = 0; m < gang.size; m++)
      std::memcpy(at(place, m), gang[m] + STATE.offset(), STATE_SIZE * sizeof(real));
  }
  void restore(long place) const {
    for (int m = 0; m < gang.size; m++)
      std::memcpy(gang[m] + STATE.offset(), at(place, m), STATE_SIZE * sizeof(real));
  }
};

static void run_gang(const int32_t* sizes, Gang gang, const Member* members, real* room) {
  const long steps = sizes[1], length = sizes[0] * steps, each = stretch(sizes);
  const Tape tape = {gang, room};
  begin(gang, members);
  const auto advance = [&](long step) {
    load_inputs(gang, members, step);
    for (int part = 0; part < PARTS.size; part++) PARTS[part](gang);
  };
  for (long step = 0; step <= (length - 1) / each * each; step++) {
    if (step) advance(step - 1);
    if (step % each == 0) tape.save(step / each);
  }
  for (long step = length - 1; step >= 0; step--) {
    // The states within a stretch, and within a step, take the tape's places of those that are done with.
    const long within = step % each, place = step / each + within;
    if (within == each - 1 || step == length - 1) {
      tape.restore(place - within);
      for (long left = within; left > 0; left--) advance(step - left), tape.save(place - left + 1);
    }
    tape.restore(place);
    load_inputs(gang, members, step);
    for (int part = 0; part < PARTS.size - 1; part++) {
      if (part) tape.save(place + part);
      PARTS[part](gang);
    }
    const long reported = step / steps - sizes[2];
    if (reported >= 0 && (step + 1) % steps == 0)
      load(gang, OUTPUT_SLOPES, members, FIRST_INPUT + INPUTS.size, reported);
    for (int m = 0; m < gang.size; m++) {
      if (reported < 0) clear(gang[m], OUTPUT_SLOPES);
      clear(gang[m], INPUT_SLOPES);
    }
    for (int part = PARTS.size - 1; part >= 0; part--) {
      if (part < PARTS.size - 1) tape.restore(place + part);
      PARTS_BACK[part](gang);
    }
    for (int m = 0; m < gang.size; m++)
      store(gang[m], INPUT_SLOPES, members[m].results + CONSTANT_SLOPES.size + STATE_SLOPES.size, step);
  }
  finish(gang);
  for (int m = 0; m < gang.size; m++) {
    store(gang[m], CONSTANT_SLOPES, members[m].results);
    store(gang[m], STATE_SLOPES, members[m].results + CONSTANT_SLOPES.size);
  }
}
