// The adjoint of the search, at the solution among the operands, by the implicit function theorem.
// Each generated function has a _BACK, which works on blocks named _SLOPE. Among the operands, SEEDS has the
// slopes of the solution and of each side's shares; among the results, PLACES has each operand's slope.
// Either is -1 where there is none.
#include "passage.h"

static real across(Vector x) { return sum<WIDTH>(reinterpret_cast<const real*>(&x)); }

// Adds an outer product, summed over the lanes, to a kernel's slope.
static void add_outer(real* kernel, const Vector* left, const Vector* right) {
  constexpr int LENGTH = padded(ACTIVE) / WIDTH;
  Vector turned[WIDTH][LENGTH] = {}, row[LENGTH];
  for (int age = 0; age < ACTIVE; age++)
    for (int lane = 0; lane < WIDTH; lane++) turned[lane][age / WIDTH][age % WIDTH] = right[age][lane];
  for (int other = 0; other < ACTIVE; other++) {
    real* const sums = reinterpret_cast<real*>(row);
    weigh_rows<1, LENGTH, false>(reinterpret_cast<const real*>(left + other), 1, turned[0], WIDTH, sums);
    for (int age = 0; age < ACTIVE; age++) kernel[other * ACTIVE + age] += sums[age];
  }
}

// From the slope of a hazard to that of the `driver` behind it. It adds to the coupling's slopes that are given.
static void meetings_back(const Meetings& x, const Vector* driver, const Vector (*of_hazard)[ACTIVE],
                          Vector* of_driver, const Coupling& slopes, Lanes lanes) {
  Vector of_met[CLASSES][ACTIVE], at_random[ACTIVE] = {}, of_pooled[ACTIVE], of_shares[ACTIVE] = {};
  Vector of_transmission = {};
  for (int c = 0; c < CLASSES; c++)
    for (int age = 0; age < ACTIVE; age++) {
      const Vector slope = of_hazard[c][age], met = x.met[c][age];
      at_random[age] += of_met[c][age] = x.transmission * (x.by.rate[c * ACTIVE + age] * slope);
      of_transmission += x.by.rate[c * ACTIVE + age] * met * slope;
      if (slopes.rate) slopes.rate[c * ACTIVE + age] += across(x.transmission * met * slope);
    }
  for (int lane = 0; slopes.transmission && lane < lanes.used(); lane++)
    slopes.transmission[lanes[lane]] += of_transmission[lane];
  if (slopes.shared) add_outer(slopes.shared, x.pooled, at_random);
  meet<true>(x.by.shared, at_random, of_pooled);
  std::memset(of_driver, 0, SIZE * sizeof(Vector));
  for (int c = 0; c < CLASSES; c++) {
    if (slopes.within) add_outer(slopes.within + c * ACTIVE * ACTIVE, x.shares[c], of_met[c]);
    if (*x.by.has_within != 0) meet<true>(x.by.within + c * ACTIVE * ACTIVE, of_met[c], of_shares);
    for (int age = 0; age < ACTIVE; age++) {
      const Vector slope = of_shares[age] + x.by.weight[c * ACTIVE + age] * of_pooled[age];
      if (slopes.weight) slopes.weight[c * ACTIVE + age] += across(of_pooled[age] * x.shares[c][age]);
      for (int d = 0; d < DRIVERS; d++) {
        const int at = (c * DRIVERS + d) * ACTIVE + age;
        of_driver[d * ACTIVE + age] += x.by.to_prevalence[at] * slope;
        if (slopes.to_prevalence) slopes.to_prevalence[at] += across(slope * driver[d * ACTIVE + age]);
      }
    }
  }
}

// What a pass back reads and adds to beside the drivers' slopes. Any of its arrays may be missing.
struct Ends {
  Lanes lanes;
  real* seeds[2];
  real* const* results;
  Coupling couplings[2];
};

template <class Base, int INDEX, const auto& STATE, const auto& BACK, const auto& OF_STATE, const auto& OF_LIVED,
          const auto& OF_CONTROL, const auto& OF_TABLES>
struct Taped : Base {
  Vector met_with[SIZE], tape[AGES + 1][STATE.span() / WIDTH];

  void march(real* w, Vector* driver) {
    std::memcpy(met_with, driver, sizeof met_with);
    Base::march(w, driver, [&](int age) { std::memcpy(tape[age], w + STATE.offset(), sizeof tape[age]); });
  }

  // Puts the slope of the other side's driver in place of its own, and adds to CONTROL_SLOPE.
  void march_back(real* w, Vector* slope, const Ends& ends) const {
    Vector of_hazard[CLASSES][ACTIVE];
    const Lanes lanes = ends.lanes;
    std::memset(w + OF_STATE.offset(), 0, OF_STATE.span() * sizeof(real));
    std::memset(w + OF_LIVED.offset(), 0, OF_LIVED.span() * sizeof(real));
    for (int age = AGES - 1; age >= 0; age--) {
      Base::load_year(w, age);
      std::memcpy(w + STATE.offset(), tape[age], sizeof tape[age]);
      UNROLLED(d, DRIVERS) vectors(w + DRIVER_SLOPE)[d] = age < CHILDREN ? Vector{} : slope[d * ACTIVE + age - CHILDREN];
      for (int row = 0; ends.seeds[INDEX] && row < OF_LIVED[0].rows; row++)
        for (int lane = 0; lane < lanes.used(); lane++)
          w[OF_LIVED.offset() + row * WIDTH + lane] = ends.seeds[INDEX][Base::place(row, lanes, lane) + age];
      BACK[0]({w, 1});
      *vectors(w + CONTROL_SLOPE) += *vectors(w + OF_CONTROL.offset());
      if (age >= CHILDREN) UNROLLED(c, CLASSES) of_hazard[c][age - CHILDREN] = vectors(w + HAZARD_SLOPE)[c];
      if constexpr (OF_TABLES.size > 0)
        for (int i = 0; ends.results && i < OF_TABLES.size; i++) {
          const Source& x = OF_TABLES[i];
          real* const first = ends.results[x.array] + x.first + age * x.age_stride;
          for (int lane = 0; lane < lanes.used(); lane++) first[lanes[lane] * x.problem_stride] += w[x.offset + lane];
        }
    }
    meetings_back(Base::meetings, met_with, of_hazard, slope, ends.couplings[INDEX], lanes);
  }
};

struct Room {
  Anderson<SIZE + 1> anderson;
  Taped<First, 0, STATE_0, YEAR_BACK_0, STATE_SLOPES_0, LIVED_SLOPES_0, YEARS_CONTROL_0, TABLE_SLOPES_0> first;
  Taped<Second, 1, STATE_1, YEAR_BACK_1, STATE_SLOPES_1, LIVED_SLOPES_1, YEARS_CONTROL_1, TABLE_SLOPES_1> second;
  Vector solution[SIZE + 1], image[SIZE], amplitude, target[SIZE + 1];

  __attribute__((noinline)) void pass(real* w, bool last) {
    amplitude = amplify(w, solution, image, last);
    first.march(w, image);
    second.march(w, image);
  }

  // From the slope of the image, in place, to that of the point. It goes on from three slopes in `w`:
  // those of the LEVEL, the AMPLITUDE and the CONTROL.
  __attribute__((noinline)) void pass_back(real* w, Vector* slope, const Ends& ends) const {
    second.march_back(w, slope, ends);
    first.march_back(w, slope, ends);
    Vector of_amplitude = {};
    for (int i = 0; i < SIZE; i++) of_amplitude += solution[i] * slope[i], slope[i] *= amplitude;
    *vectors(w + AMPLITUDE_SLOPE) += of_amplitude;
    AMPLIFY_BACK[0]({w, 1});
    slope[SIZE] = *vectors(w + LEVEL_SLOPE);
  }

  // From the slope of the search's next point to that of this one.
  __attribute__((noinline)) void update_back(real* w, const Vector* next, Vector* slope, const Ends& ends) const {
    *vectors(w + LEVEL_SLOPE) = next[SIZE];
    RELEVEL_BACK[0]({w, 1});
    const Vector gain = *vectors(w + GAIN), by_amplitude = 1 / amplitude;
    Vector along = {}, of_amplitude = {};
    for (int i = 0; i < SIZE; i++) along += next[i] * image[i];
    for (int i = 0; i < SIZE; i++) {
      slope[i] = ((next[i] - along * image[i]) / gain + *vectors(w + GAIN_SLOPE) * image[i]) * by_amplitude;
      of_amplitude -= slope[i] * (gain * image[i] - FLOOR);
    }
    *vectors(w + AMPLITUDE_SLOPE) = of_amplitude;
    pass_back(w, slope, ends);
  }

  // As `_solve_linear` in fixed_point.py: the slope that is the target plus its own way back through an update.
  void solve(real* w, Lanes lanes) {
    Vector scale = {};
    for (int i = 0; i <= SIZE; i++) scale = maximum(scale, absolute(target[i]));
    std::memset(&anderson, 0, sizeof anderson);
    for (int i = 0; i <= SIZE; i++) anderson.point[i] = target[i] /= scale > 0 ? scale : splat(1);
    anderson.solve([&](const Vector* point, Vector* next) {
      update_back(w, point, next, {lanes, {}, nullptr, {}});
      for (int i = 0; i <= SIZE; i++) next[i] += target[i];
    });
    scale = anderson.error * anderson.error < TOLERANCE ? scale : splat(NAN);
    for (int i = 0; i <= SIZE; i++) target[i] = anderson.image[i] * scale;
  }
};

static long extra_room(const int32_t*) { return sizeof(Room) / sizeof(real); }

static void run_gang(const int32_t* sizes, Gang gang, const Member* members, real* extra) {
  real *const w = gang.first, *const *operands = members->operands, *const *results = members->results;
  Room& room = *reinterpret_cast<Room*>(extra);
  real *seeds[SEEDS.size], *slopes[PLACES.size];
  for (int i = 0; i < SEEDS.size; i++) seeds[i] = SEEDS[i] < 0 ? nullptr : operands[SEEDS[i]];
  for (int i = 0; i < PLACES.size; i++) slopes[i] = PLACES[i] < 0 ? nullptr : results[PLACES[i]];
  for (int i = 0; i < RESULT_SIZES.size; i++) std::memset(results[i], 0, RESULT_SIZES[i] * sizeof(real));
  *vectors(w + GOAL) = splat(*operands[1]);

  for (Lanes lanes = {0, sizes[0]}; lanes.first < lanes.problems; lanes.first += WIDTH) {
    Ends ends = {lanes, {seeds[1], seeds[2]}, results, {coupling(slopes, 0), coupling(slopes, 1)}};
    room.first.gather(operands, lanes);
    room.second.gather(operands, lanes);
    for (int i = 0; i <= SIZE; i++) room.solution[i] = lanes.gather(operands[0] + i, SIZE + 1), room.target[i] = Vector{};
    if (seeds[1] || seeds[2]) {
      room.pass(w, true);
      *vectors(w + LEVEL_SLOPE) = *vectors(w + AMPLITUDE_SLOPE) = *vectors(w + CONTROL_SLOPE) = Vector{};
      room.pass_back(w, room.target, ends);
      ends.seeds[0] = ends.seeds[1] = nullptr;
    }
    for (int i = 0; seeds[0] && i <= SIZE; i++)  // idle lanes keep a slope of zero
      for (int lane = 0; lane < lanes.used(); lane++) room.target[i][lane] += seeds[0][lanes[lane] * (SIZE + 1) + i];
    room.pass(w, false);
    normalise(w, room.image, room.amplitude);
    room.solve(w, lanes);
    room.update_back(w, room.target, room.anderson.fresh, ends);
  }
}
