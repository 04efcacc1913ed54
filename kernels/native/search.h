// The search of threshold.py, for the map that passes infection through two sides in turn.
// Each lane has a problem of its own. The generated file defines:
//   AGES, ACTIVE, CLASSES, DRIVERS   the hazard is [CLASSES, ACTIVE], and a side's driver [DRIVERS, ACTIVE];
//                                    both leave out the first ages
//   BIRTH[side], YEAR[side]          set a cohort's state; take it through a year of age under HAZARD, which
//                                    sets DRIVER, and in LIVED_0 or LIVED_1 its shares at the year's NODES
//   OWN_0, COMMON_0, and for side 1  where a year finds its other inputs: each problem's own, and the rest
//   AMPLIFY, RELEVEL                 from LEVEL and GOAL to AMPLITUDE and CONTROL; from those and GAIN to LEVEL
// The operands are the start [problem, SIZE + 1], the goal, each side's Coupling, and the sources' arrays.
// The results are the solution, its error, and each side's shares under it.
#include "anderson.h"

constexpr int SIZE = DRIVERS * ACTIVE, CHILDREN = AGES - ACTIVE;

// See contact.py. Kernels are [other's age, own age].
struct Coupling {
  const real *transmission, *to_prevalence, *rate, *weight, *shared, *within, *has_within;
};

static Coupling coupling(real* const* x) { return {x[0], x[1], x[2], x[3], x[4], x[5], x[6]}; }

struct Meetings {
  Vector shares[CLASSES][ACTIVE], pooled[ACTIVE], met[ACTIVE], hazard[CLASSES][ACTIVE];
};

// The problems in the lanes. Idle lanes repeat the last.
struct Lanes {
  long first, problems;
  long operator[](int lane) const { return first + lane < problems ? first + lane : problems - 1; }
  int used() const { return problems - first < WIDTH ? problems - first : WIDTH; }
  Vector gather(const real* x, long stride) const {
    Vector found = splat(*x);
    for (int lane = 0; stride && lane < WIDTH; lane++) found[lane] = x[(*this)[lane] * stride];
    return found;
  }
};

static void meet(const real* kernel, const Vector* shares, Vector* met) {
  constexpr int MOST = VECTOR_BYTES == 64 ? 15 : 11, TILE = ACTIVE < MOST ? ACTIVE : MOST;
  for (int next = 0; next < ACTIVE; next += TILE) {
    const int first = next + TILE <= ACTIVE ? next : ACTIVE - TILE;
    Vector sums[TILE] = {};
    for (int other = 0; other < ACTIVE; other++)
      UNROLLED(j, TILE) sums[j] += kernel[other * ACTIVE + first + j] * shares[other];
    UNROLLED(j, TILE) met[first + j] = sums[j];
  }
}

static void find_hazard(const Coupling& by, Vector transmission, const Vector* driver, Meetings& room) {
  for (int age = 0; age < ACTIVE; age++) {
    Vector pooled = {};
    UNROLLED(c, CLASSES) {
      Vector share = {};
      UNROLLED(d, DRIVERS)
        share += by.to_prevalence[(c * DRIVERS + d) * ACTIVE + age] * driver[d * ACTIVE + age];
      room.shares[c][age] = share;
      pooled += by.weight[c * ACTIVE + age] * share;
    }
    room.pooled[age] = pooled;
  }
  meet(by.shared, room.pooled, room.met);
  const bool within = *by.has_within != 0;
  for (int c = 0; c < CLASSES; c++) {
    Vector* hazard = room.hazard[c];
    if (within) meet(by.within + c * ACTIVE * ACTIVE, room.shares[c], hazard);
    for (int age = 0; age < ACTIVE; age++)
      hazard[age] =
          transmission * (by.rate[c * ACTIVE + age] * (within ? room.met[age] + hazard[age] : room.met[age]));
  }
}

// Arrays have ages side by side, and the kernel has problems. They change over a square at a time.
constexpr int SPAN = AGES < WIDTH ? AGES : WIDTH;

template <class Action>
INLINE void by_squares(Action action) {
  Vector square[WIDTH] = {};
  for (int age = 0; age < AGES; age += SPAN) action(age + SPAN <= AGES ? age : AGES - SPAN, square);
}

// One side's inputs by age, and the march of a cohort through them.
template <int SIDE, const auto& OWN, const auto& COMMON, const auto& LIVED, int NODES>
struct Side {
  Vector own[AGES][OWN.size + !OWN.size];
  real common[AGES][COMMON.size + !COMMON.size];
  Vector lived[LIVED[0].rows][AGES];

  void gather(real* const* operands, Lanes lanes) {
    const auto first = [&](const Source& x, int lane) { return operands[x.operand] + x.first + lanes[lane] * x.problem_stride; };
    for (int i = 0; i < OWN.size; i++)
      by_squares([&](int age, Vector(&square)[WIDTH]) {
        for (int lane = 0; lane < WIDTH; lane++)
          if (OWN[i].age_stride) std::memcpy(square + lane, first(OWN[i], lane) + age, SPAN * sizeof(real));
          else square[lane] = splat(*first(OWN[i], lane));
        transpose(square);
        for (int k = 0; k < SPAN; k++) own[age + k][i] = square[k];
      });
    for (int i = 0; i < COMMON.size; i++)
      for (int age = 0; age < AGES; age++) common[age][i] = first(COMMON[i], 0)[age * COMMON[i].age_stride];
  }

  void march(const Meetings& met, real* w, Vector* driver, bool recording) {
    BIRTH[SIDE]({w, 1});
    for (int age = 0; age < AGES; age++) {
#pragma GCC unroll 128
      for (int i = 0; i < OWN.size; i++) *vectors(w + OWN[i].offset) = own[age][i];
#pragma GCC unroll 128
      for (int i = 0; i < COMMON.size; i++) *vectors(w + COMMON[i].offset) = splat(common[age][i]);
      UNROLLED(c, CLASSES) vectors(w + HAZARD)[c] = age < CHILDREN ? Vector{} : met.hazard[c][age - CHILDREN];
      YEAR[SIDE]({w, 1});
      if (age >= CHILDREN) UNROLLED(d, DRIVERS) driver[d * ACTIVE + age - CHILDREN] = vectors(w + DRIVER)[d];
      for (int row = 0; recording && row < LIVED[0].rows; row++) lived[row][age] = vectors(w + LIVED.offset())[row];
    }
  }

  // As [compartment and class, problem, node, age].
  void store(real* result, Lanes lanes) const {
    for (int row = 0; row < LIVED[0].rows; row++)
      by_squares([&](int age, Vector(&square)[WIDTH]) {
        for (int k = 0; k < SPAN; k++) square[k] = lived[row][age + k];
        transpose(square);
        for (int lane = 0; lane < lanes.used(); lane++) {
          const long place = (row / NODES * lanes.problems + lanes[lane]) * NODES + row % NODES;
          std::memcpy(result + place * AGES + age, square + lane, SPAN * sizeof(real));
        }
      });
  }
};

struct Room {
  Anderson<SIZE + 1> anderson;
  Meetings met;
  Side<0, OWN_0, COMMON_0, LIVED_0, NODES_0> first;
  Side<1, OWN_1, COMMON_1, LIVED_1, NODES_1> second;
};

// Turns an image into its shape, and gives its gain.
static Vector normalise(Vector* image, Vector amplitude) {
  Vector peak = {}, squares = {};
  const Vector by_amplitude = 1 / amplitude;
  for (int i = 0; i < SIZE; i++) peak = larger(peak, image[i] = image[i] * by_amplitude + FLOOR);
  const Vector by_peak = 1 / peak;
  for (int i = 0; i < SIZE; i++) squares += (image[i] * by_peak) * (image[i] * by_peak);
  const Vector gain = peak * each_sqrt(squares), by_gain = 1 / gain;
  for (int i = 0; i < SIZE; i++) image[i] *= by_gain;
  return gain;
}

static long extra_room(const int32_t*) { return sizeof(Room) / sizeof(real); }

// Its gangs are of one, since the lanes already share the matrices.
static void run_gang(const int32_t* sizes, Gang gang, const Member* members, real* extra) {
  real *const w = gang.first, *const *operands = members->operands, *const *results = members->results;
  Room& room = *reinterpret_cast<Room*>(extra);
  const Coupling couplings[] = {coupling(operands + 2), coupling(operands + 9)};
  *vectors(w + GOAL) = splat(*operands[1]);

  for (Lanes lanes = {0, sizes[0]}; lanes.first < lanes.problems; lanes.first += WIDTH) {
    Anderson<SIZE + 1>& anderson = room.anderson;
    std::memset(&anderson, 0, sizeof anderson);
    room.first.gather(operands, lanes);
    room.second.gather(operands, lanes);
    for (int i = 0; i <= SIZE; i++) anderson.point[i] = lanes.gather(operands[0] + i, SIZE + 1);

    // Gives the amplitude. In the last pass that is exactly zero where infection dies out.
    const auto pass = [&](const Vector* point, Vector* image, bool last) {
      *vectors(w + LEVEL) = point[SIZE];
      AMPLIFY[0]({w, 1});
      const Vector amplitude = *vectors(w + AMPLITUDE) * (last ? truth(point[SIZE] > 0) : splat(1));
      for (int i = 0; i < SIZE; i++) image[i] = amplitude * (point[i] < 0 ? splat(0) : point[i]);
      find_hazard(couplings[0], lanes.gather(couplings[0].transmission, 1), image, room.met);
      room.first.march(room.met, w, image, last);
      find_hazard(couplings[1], lanes.gather(couplings[1].transmission, 1), image, room.met);
      room.second.march(room.met, w, image, last);
      return amplitude;
    };
    anderson.solve([&](const Vector* point, Vector* image) {
      *vectors(w + GAIN) = normalise(image, pass(point, image, false));
      RELEVEL[0]({w, 1});
      image[SIZE] = *vectors(w + LEVEL);
    });
    pass(anderson.image, anderson.fresh, true);

    for (int lane = 0; lane < lanes.used(); lane++) {
      for (int i = 0; i <= SIZE; i++) results[0][lanes[lane] * (SIZE + 1) + i] = anderson.image[i][lane];
      results[1][lanes[lane]] = anderson.error[lane];
    }
    room.first.store(results[2], lanes);
    room.second.store(results[3], lanes);
  }
}
