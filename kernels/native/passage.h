// Infection's passage through two sides in turn, with a problem in each lane. The generated file defines:
//   AGES, ACTIVE, CLASSES, DRIVERS   the hazard is [CLASSES, ACTIVE], and a side's driver [DRIVERS, ACTIVE];
//                                    both leave out the first ages
//   AMPLIFY, RELEVEL                 from LEVEL and GOAL to AMPLITUDE and CONTROL; from those and GAIN to LEVEL
// and for each side, with _0 or _1 after the name:
//   BIRTH, YEAR                      set a cohort's STATE; take it through a year of age under HAZARD, which
//                                    sets DRIVER, and in LIVED its shares at the year's NODES
//   OWN, COMMON                      where a year finds its other inputs: each problem's own, and the rest
// The operands are a point [problem, SIZE + 1], the goal, each side's Coupling, and the sources' arrays.
#include "anderson.h"

constexpr int SIZE = DRIVERS * ACTIVE, CHILDREN = AGES - ACTIVE;

// See contact.py. Kernels are [other's age, own age].
struct Coupling {
  real *transmission, *to_prevalence, *rate, *weight, *shared, *within, *has_within;
};

static Coupling coupling(real* const* operands, int side) {
  real* const* x = operands + 2 + 7 * side;
  return {x[0], x[1], x[2], x[3], x[4], x[5], x[6]};
}

// The problems in the lanes. Idle lanes repeat the last.
struct Lanes {
  long first, problems;
  long operator[](int lane) const { return first + lane < problems ? first + lane : problems - 1; }
  int used() const { return problems - first < WIDTH ? problems - first : WIDTH; }
  Vector gather(const real* x, long stride) const {
    Vector found = {};
    for (int lane = 0; lane < WIDTH; lane++) found[lane] = x[(*this)[lane] * stride];
    return found;
  }
};

// The product with a kernel, or if BACK with its transpose.
template <bool BACK = false>
void meet(const real* kernel, const Vector* shares, Vector* met) {
  constexpr int MOST = VECTOR_BYTES == 64 ? 15 : 11, TILE = ACTIVE < MOST ? ACTIVE : MOST;
  for (int next = 0; next < ACTIVE; next += TILE) {
    const int first = next + TILE <= ACTIVE ? next : ACTIVE - TILE;
    Vector sums[TILE] = {};
    for (int other = 0; other < ACTIVE; other++)
      UNROLLED(j, TILE)
        sums[j] += kernel[BACK ? (first + j) * ACTIVE + other : other * ACTIVE + first + j] * shares[other];
    UNROLLED(j, TILE) met[first + j] = sums[j];
  }
}

// From the other side's driver to a side's hazard, with what lies between.
struct Meetings {
  Coupling by;
  Vector transmission, shares[CLASSES][ACTIVE], pooled[ACTIVE], met[CLASSES][ACTIVE];

  void find(const Vector* driver) {
    for (int age = 0; age < ACTIVE; age++) {
      Vector all = {};
      UNROLLED(c, CLASSES) {
        Vector share = {};
        UNROLLED(d, DRIVERS) share += by.to_prevalence[(c * DRIVERS + d) * ACTIVE + age] * driver[d * ACTIVE + age];
        all += by.weight[c * ACTIVE + age] * (shares[c][age] = share);
      }
      pooled[age] = all;
    }
    Vector at_random[ACTIVE];
    meet(by.shared, pooled, at_random);
    const bool within = *by.has_within != 0;
    for (int c = 0; c < CLASSES; c++) {
      if (within) meet(by.within + c * ACTIVE * ACTIVE, shares[c], met[c]);
      for (int age = 0; age < ACTIVE; age++) met[c][age] = within ? at_random[age] + met[c][age] : at_random[age];
    }
  }

  INLINE Vector hazard(int c, int age) const { return transmission * (by.rate[c * ACTIVE + age] * met[c][age]); }
};

// Arrays have ages side by side, and the kernel has problems. They change over a square at a time.
constexpr int SPAN = AGES < WIDTH ? AGES : WIDTH;

template <class Action>
INLINE void by_squares(Action action) {
  Vector square[WIDTH] = {};
  for (int age = 0; age < AGES; age += SPAN) action(age + SPAN <= AGES ? age : AGES - SPAN, square);
}

// One side's inputs by age, and the march of a cohort through them.
template <int INDEX, const auto& BIRTH, const auto& YEAR, const auto& OWN, const auto& COMMON, int NODES>
struct Side {
  Meetings meetings;
  Vector own[AGES][OWN.size + !OWN.size];
  real common[AGES][COMMON.size + !COMMON.size];

  void gather(real* const* operands, Lanes lanes) {
    meetings.by = coupling(operands, INDEX);
    meetings.transmission = lanes.gather(meetings.by.transmission, 1);
    const auto first = [&](const auto& x, int lane) {
      return operands[x.array] + x.first + lanes[lane] * x.problem_stride;
    };
    if constexpr (OWN.size > 0)
      for (int i = 0; i < OWN.size; i++)
        by_squares([&](int age, Vector(&square)[WIDTH]) {
          for (int lane = 0; lane < WIDTH; lane++)
            if (OWN[i].age_stride) std::memcpy(square + lane, first(OWN[i], lane) + age, SPAN * sizeof(real));
            else square[lane] = splat(*first(OWN[i], lane));
          transpose(square);
          for (int k = 0; k < SPAN; k++) own[age + k][i] = square[k];
        });
    if constexpr (COMMON.size > 0)
      for (int i = 0; i < COMMON.size; i++)
        for (int age = 0; age < AGES; age++) common[age][i] = first(COMMON[i], 0)[age * COMMON[i].age_stride];
  }

  __attribute__((noinline)) void load_year(real* w, int age) const {
#pragma GCC unroll 128
    for (int i = 0; i < OWN.size; i++) *vectors(w + OWN[i].offset) = own[age][i];
#pragma GCC unroll 128
    for (int i = 0; i < COMMON.size; i++) *vectors(w + COMMON[i].offset) = splat(common[age][i]);
    UNROLLED(c, CLASSES) vectors(w + HAZARD)[c] = age < CHILDREN ? Vector{} : meetings.hazard(c, age - CHILDREN);
  }

  // Puts its own driver in place of the other side's. It calls `watch(age)` at birth and on every birthday.
  template <class Watch>
  void march(real* w, Vector* driver, Watch watch) {
    meetings.find(driver);
    BIRTH[0]({w, 1});
    for (int age = 0; watch(age), age < AGES; age++) {
      load_year(w, age);
      YEAR[0]({w, 1});
      if (age >= CHILDREN) UNROLLED(d, DRIVERS) driver[d * ACTIVE + age - CHILDREN] = vectors(w + DRIVER)[d];
    }
  }

  // Where a row of LIVED begins, in an array [compartment and class, problem, node, age].
  static long place(int row, Lanes lanes, int lane) {
    return ((row / NODES * lanes.problems + lanes[lane]) * NODES + row % NODES) * AGES;
  }
};

using First = Side<0, BIRTH_0, YEAR_0, OWN_0, COMMON_0, NODES_0>;
using Second = Side<1, BIRTH_1, YEAR_1, OWN_1, COMMON_1, NODES_1>;

// Sets the driver that a point stands for, and gives its amplitude.
// For the `last` pass, which gives the shares, that is exactly zero where infection dies out.
static Vector amplify(real* w, const Vector* point, Vector* driver, bool last) {
  *vectors(w + LEVEL) = point[SIZE];
  AMPLIFY[0]({w, 1});
  const Vector amplitude = *vectors(w + AMPLITUDE) * (last ? truth(point[SIZE] > 0) : splat(1));
  for (int i = 0; i < SIZE; i++) driver[i] = amplitude * (point[i] < 0 ? splat(0) : point[i]);
  return amplitude;
}

// Turns an image into its shape, and sets its GAIN.
static void normalise(real* w, Vector* image, Vector amplitude) {
  Vector peak = {}, squares = {};
  const Vector by_amplitude = 1 / amplitude;
  for (int i = 0; i < SIZE; i++) peak = larger(peak, image[i] = image[i] * by_amplitude + FLOOR);
  const Vector by_peak = 1 / peak;
  for (int i = 0; i < SIZE; i++) squares += (image[i] * by_peak) * (image[i] * by_peak);
  const Vector by_gain = 1 / (*vectors(w + GAIN) = peak * each_sqrt(squares));
  for (int i = 0; i < SIZE; i++) image[i] *= by_gain;
}
