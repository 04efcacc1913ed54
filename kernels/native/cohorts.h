// The loop through life of every birth cohort, COHORTS of them at a time. See hpvjax/cohort/every_cohort.py.
// The generated functions hold the equations. This file moves arrays to them, and takes weighted sums.
//
// A row has a number for each activity class and cohort. A chain is a row for each state of one type, and a
// queue is a chain for each type. Group 0 is the unvaccinated, and group 1 the vaccinated.

constexpr int ROW = CLASSES * COHORTS, GROUPS = 2, ACTIVITIES = 4;
constexpr int RISKS = TYPES * ACTIVITIES * GROUPS, LOSSES = 2 * TYPES * GROUPS;
constexpr int MEASURES = SEEN[0].rows, TALLIES = MEASURES - 1, FOUND = FINDINGS[0].rows;
constexpr long CHAIN_SIZE = CHAIN[0].size(), QUEUE_SIZE = QUEUE[0].size();

// The fields of `Met`, by [cohort, step], and then those of `Shared`
struct Operands {
  const real *doses, *protects, *risk, *lost, *openings;
  const real *moves, *class_moves, *due, *attending, *girls, *onward, *tallies, *exits, *genotyped, *class_of;
};

INLINE void copy(real* to, const real* from, long size) {
  if (size % WIDTH) std::memcpy(to, from, size * sizeof(real));
  else
    for (long i = 0; i < size / WIDTH; i++) vectors(to)[i] = unaligned(from + i * WIDTH);
}
static void clear(real* to, long size) { std::memset(to, 0, size * sizeof(real)); }

static void add(real* to, const real* from, long size, real weight = 1) {
  for (long i = 0; i < size / WIDTH; i++) vectors(to)[i] += weight * vectors(from)[i];
}

// Fills so many classes of a row with one entry of what was gathered.
INLINE void spread(real* row, const real* gathered, long entry, int classes = CLASSES) {
  for (int c = 0; c < classes; c++) copy(row + c * COHORTS, gathered + entry * COHORTS, COHORTS);
}

static bool any(const real* numbers, long size) {
  for (long i = 0; i < size; i++)
    if (numbers[i] != 0) return true;
  return false;
}

struct March {
  const Operands& in;
  const long cohorts, queues, openings, exits;
  const bool consecutive;  // if so, each is followed only until the youngest of all is ten
  const long first;        // the oldest of these cohorts
  const Gang gang;
  real* const shares;                                           // [group, queue]
  real* const waiting = shares + GROUPS * queues * QUEUE_SIZE;  // [queue]: those who are due
  real* const chances = waiting + queues * QUEUE_SIZE;         // [type, row]
  real* const opening = chances + TYPES * ROW;                 // [opening, row]
  real* const risk = opening + openings * ROW;                 // these three are gathered
  real* const lost = risk + RISKS * COHORTS;
  real* const offered = lost + LOSSES * COHORTS;
  real* const occupied = offered + (TYPES + queues * openings) * GROUPS * COHORTS;  // [queue]: zero if empty
  long step = 0;

  bool is_followed(long cohort) const { return cohort + consecutive * (step / 2) < cohorts; }
  real* at(const List<Block, 1>& block) const { return gang[0] + block.offset(); }
  real* queue(int group, long q) const { return shares + (group * queues + q) * QUEUE_SIZE; }

  INLINE void load(const List<Block, 1>& block, const real* from) const {
    for (int i = 0; i < block[0].rows; i++)
      copy(at(block) + i * padded(block[0].length), from + i * block[0].length, block[0].length);
  }

  // From each cohort's `size` entries for this step, to [entry, cohort].
  void gather(real* to, const real* array, long size) const {
    for (long i = 0; i < COHORTS; i++) {
      const real* own = array + ((first + i < cohorts ? first + i : cohorts - 1) * STEPS + step) * size;
      for (long entry = 0; entry < size; entry++) to[entry * COHORTS + i] = own[entry];
    }
  }

  bool vaccinate() const {
    gather(offered, in.doses, GROUPS);
    spread(at(DOSES), offered, 1);
    if (!any(at(DOSES), COHORTS)) return false;
    gather(offered, in.protects, TYPES * GROUPS);
    for (int k = 0; k < TYPES; k++) {
      spread(at(PROTECTED), offered, k * GROUPS + 1);
      for (long q = 0; q < queues; q++) {
        if (occupied[q] == 0) continue;
        copy(at(UNVACCINATED), queue(0, q) + k * CHAIN_SIZE, CHAIN_SIZE);
        copy(at(CHAIN), queue(1, q) + k * CHAIN_SIZE, CHAIN_SIZE);
        VACCINATE[0](gang);
        copy(queue(1, q) + k * CHAIN_SIZE, at(CHAIN), CHAIN_SIZE);
      }
    }
    return true;
  }

  void keep_appointment(int group, long q, long due) const {
    for (long n = 0; n < openings; n++) spread(opening + n * ROW, offered, (q * openings + n) * GROUPS + group);
    copy(at(QUEUE), waiting + q * QUEUE_SIZE, QUEUE_SIZE);
    for (long e = 0; e < exits; e++) {
      clear(at(ONWARD), FOUND * ROW);
      for (long i = 0; i < openings * FOUND; i++)
        add(at(ONWARD) + i % FOUND * ROW, opening + i / FOUND * ROW, ROW, in.onward[(due * openings * FOUND + i) * exits + e]);
      if (e > 0 && !any(at(ONWARD), FOUND * ROW)) continue;
      const real* exit = in.exits + (due * exits + e) * 2;
      *at(CURED) = exit[1];
      TAKE_EXIT[0](gang);
      add(queue(group, long(exit[0])), at(LEFT), QUEUE_SIZE);
    }
    for (long i = 0; i < openings * FOUND; i++)
      for (int v = 0; v < ROW / WIDTH; v++) {
        const Vector found = vectors(at(FINDINGS) + i % FOUND * ROW)[v] * vectors(opening + i / FOUND * ROW)[v];
        for (int m = 0; m < TALLIES; m++)
          vectors(at(SEEN) + m * ROW)[v] += found * in.tallies[(due * openings * FOUND + i) * TALLIES + m];
      }
  }

  void screen(int group) const {
    const real *due = in.due + step * queues, *attending = in.attending + step * queues;
    gather(offered, in.openings, queues * openings * GROUPS);
    clear(at(QUEUE), QUEUE_SIZE);
    for (long q = 0; q < queues; q++) {
      if (attending[q] != 0) add(at(QUEUE), queue(group, q), QUEUE_SIZE);
      if (due[q] == 0) continue;
      copy(waiting + q * QUEUE_SIZE, queue(group, q), QUEUE_SIZE);
      clear(queue(group, q), QUEUE_SIZE);
    }
    COMPARE[0](gang);
    for (long q = 0; q < queues; q++)
      if (due[q] != 0) keep_appointment(group, q, long(due[q]));
  }

  // After this step's appointments, the queues that were due are empty unless an exit leads to them.
  void note_occupied() const {
    const real* due = in.due + step * queues;
    for (long q = 0; q < queues; q++)
      if (due[q] != 0) occupied[q] = 0;
    for (long q = 0; q < queues; q++)
      for (long e = 0; due[q] != 0 && e < exits; e++) occupied[long(in.exits[(long(due[q]) * exits + e) * 2])] = 1;
  }

  void live(int group, real* chains) const {
    clear(at(ALL_TYPES), ROW);
    for (int k = 0; k < TYPES; k++) {
      load(MOVES, in.moves + (step / BAND * TYPES + k) * MOVES[0].size());
      for (int c = 0; c < CLASSES; c++)
        spread(at(RISK) + c * COHORTS, risk, (k * ACTIVITIES + long(in.class_of[c])) * GROUPS + group, 1);
      for (int late = 0; late < 2; late++) spread(at(LOST) + late * ROW, lost, (late * TYPES + k) * GROUPS + group);
      copy(at(CHAIN), chains + k * CHAIN_SIZE, CHAIN_SIZE);
      LIVE[0](gang);
      copy(chains + k * CHAIN_SIZE, at(CHAIN), CHAIN_SIZE);
      copy(chances + k * ROW, at(CHANCE), ROW);
    }
    copy(at(ANY_CHANCE), at(ALL_TYPES), ROW);
    for (int k = 0; k < TYPES; k++) {
      copy(at(OWN_CHANCE), chances + k * ROW, ROW);
      copy(at(BY_CLASS), chains + k * CHAIN_SIZE, CHAIN_SIZE);
      AGE[0](gang);
      copy(chains + k * CHAIN_SIZE, at(BY_CLASS), CHAIN_SIZE);
    }
  }

  // Everyone is in queue 0 before the first appointment, and again after the last.
  void divide(bool apart) const {
    for (int group = 0; group < GROUPS; group++) {
      clear(waiting, QUEUE_SIZE);
      for (long q = 0; q < queues; q++) add(waiting, queue(group, q), QUEUE_SIZE);
      clear(queue(group, 0), queues * QUEUE_SIZE);
      for (long q = 0; q < queues; q++) add(queue(group, q), waiting, QUEUE_SIZE, apart ? in.girls[q] : real(q == 0));
    }
    for (long q = 0; q < queues; q++) occupied[q] = apart ? in.girls[q] : real(q == 0);
  }

  void store(int group, real* result) const {
    for (int m = 0; m < MEASURES; m++) {
      real* row = at(SEEN) + m * ROW;
      for (int c = 1; c < CLASSES; c++) add(row, row + c * COHORTS, COHORTS);
      for (long i = 0; i < COHORTS && is_followed(first + i); i++)
        result[(((first + i) * STEPS + step) * MEASURES + m) * GROUPS + group] = row[i];
    }
  }

  void through_life(long first_screened, long last_screened, real* result) {
    const long each = STEPS * MEASURES * GROUPS;
    clear(result + first * each, (cohorts - first < COHORTS ? cohorts - first : COHORTS) * each);
    load(GENOTYPED, in.genotyped);
    clear(shares, GROUPS * queues * QUEUE_SIZE);
    for (long i = 0; i < TYPES * COHORTS; i++) shares[i / COHORTS * CHAIN_SIZE + i % COHORTS] = 1;  // susceptible virgins
    for (long q = 0; q < queues; q++) occupied[q] = q == 0;
    int groups = 1;
    for (step = 0; step < STEPS && is_followed(first); step++) {
      if (step == first_screened || step == last_screened + 1) divide(step == first_screened);
      if (vaccinate()) groups = GROUPS;
      gather(risk, in.risk, RISKS);
      gather(lost, in.lost, LOSSES);
      load(CLASS_MOVES, in.class_moves + step * CLASSES * CLASSES);
      const bool screened = any(in.due + step * queues, queues);
      if (screened) note_occupied();
      for (int group = 0; group < groups; group++) {
        clear(at(SEEN), MEASURES * ROW);
        if (screened) screen(group);
        for (long q = 0; q < queues; q++)
          if (occupied[q] != 0) live(group, queue(group, q));
        store(group, result);
      }
    }
  }
};

static long extra_room(const int32_t* sizes) {
  const long queues = sizes[1], openings = sizes[2];
  const long gathered = RISKS + LOSSES + (TYPES + queues * openings) * GROUPS;
  return (GROUPS + 1) * queues * QUEUE_SIZE + (TYPES + openings) * ROW + gathered * COHORTS + padded(queues);
}

// Each piece of the work is one set of cohorts.
static void run_gang(const int32_t* sizes, Gang gang, const Member* members, real* room) {
  real* const* x = members[0].operands;
  const Operands in = {x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9], x[10], x[11], x[12], x[13], x[14]};
  March march = {in, sizes[0], sizes[1], sizes[2], sizes[3], *x[15] != 0, long(*x[16]) * COHORTS, gang, room};
  long first_screened = STEPS, last_screened = STEPS;
  for (long step = STEPS - 1; step >= 0; step--)
    if (any(in.due + step * march.queues, march.queues)) {
      if (first_screened == STEPS) last_screened = step;
      first_screened = step;
    }
  march.through_life(first_screened, last_screened, members[0].results[0]);
}
