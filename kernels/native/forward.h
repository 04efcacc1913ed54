// The loop through time. The parts add to OUTPUTS, which are stored once a period, with those of a member's
// neighbours in between. If the fourth size says so, one more operand follows: the period from which the
// outputs are known to repeat.
#include "steps.h"

static long extra_room(const int32_t*) { return 0; }

static void run_gang(const int32_t* sizes, Gang gang, Member* members, real*) {
  const long periods = sizes[0], steps = sizes[1], unreported = sizes[2];
  begin(gang, members);
  for (long period = 0; gang.size && period < periods; period++) {
    for (int m = 0; m < gang.size; m++) clear(gang[m], OUTPUTS);
    for (long step = 0; step < steps; step++) {
      load_inputs(gang, members, period * steps + step);
      for (int part = 0; part < PARTS.size; part++) PARTS[part](gang);
    }
    for (int m = gang.size - 1; m >= 0; m--) {
      const bool settled = sizes[3] && period >= *members[m].operands[FIRST_INPUT + INPUTS.size];
      for (long at = period; at < (settled ? periods : period + 1); at++)
        if (at >= unreported) store(gang[m], OUTPUTS, members[m].results, (at - unreported) * members[m].neighbours);
      if (settled && m < --gang.size) {  // the last member takes its place
        std::memcpy(gang[m], gang[gang.size], WORKSPACE * sizeof(real));
        members[m] = members[gang.size];
      }
    }
  }
}
