// The search of threshold.py, from the point among the operands.
// The results are the solution, each side's shares under it, and its error.
#include "passage.h"

template <class Base, const auto& LIVED>
struct Recorded : Base {
  Vector lived[LIVED[0].rows][AGES];

  void march(real* w, Vector* driver, bool recording) {
    Base::march(w, driver, [&](int age) {
      for (int row = 0; recording && age && row < LIVED[0].rows; row++)
        lived[row][age - 1] = vectors(w + LIVED.offset())[row];
    });
  }

  void store(real* result, Lanes lanes) const {
    for (int row = 0; row < LIVED[0].rows; row++)
      by_squares([&](int age, Vector(&square)[WIDTH]) {
        for (int k = 0; k < SPAN; k++) square[k] = lived[row][age + k];
        transpose(square);
        for (int lane = 0; lane < lanes.used(); lane++)
          std::memcpy(result + Base::place(row, lanes, lane) + age, square + lane, SPAN * sizeof(real));
      });
  }
};

struct Room {
  Anderson<SIZE + 1> anderson;
  Recorded<First, LIVED_0> first;
  Recorded<Second, LIVED_1> second;

  __attribute__((noinline)) Vector pass(real* w, const Vector* point, Vector* image, bool last) {
    const Vector amplitude = amplify(w, point, image, last);
    first.march(w, image, last);
    second.march(w, image, last);
    return amplitude;
  }
};

static long extra_room(const int32_t*) { return sizeof(Room) / sizeof(real); }

// Its gangs are of one, since the lanes already share the matrices.
static void run_gang(const int32_t* sizes, Gang gang, const Member* members, real* extra) {
  real *const w = gang.first, *const *operands = members->operands, *const *results = members->results;
  Room& room = *reinterpret_cast<Room*>(extra);
  Anderson<SIZE + 1>& anderson = room.anderson;
  *vectors(w + GOAL) = splat(*operands[1]);

  for (Lanes lanes = {0, sizes[0]}; lanes.first < lanes.problems; lanes.first += WIDTH) {
    std::memset(&anderson, 0, sizeof anderson);
    room.first.gather(operands, lanes);
    room.second.gather(operands, lanes);
    for (int i = 0; i <= SIZE; i++) anderson.point[i] = lanes.gather(operands[0] + i, SIZE + 1);

    anderson.solve([&](const Vector* point, Vector* image) {
      normalise(w, image, room.pass(w, point, image, false));
      RELEVEL[0]({w, 1});
      image[SIZE] = *vectors(w + LEVEL);
    });
    room.pass(w, anderson.image, anderson.fresh, true);

    for (int lane = 0; lane < lanes.used(); lane++) {
      for (int i = 0; i <= SIZE; i++) results[0][lanes[lane] * (SIZE + 1) + i] = anderson.image[i][lane];
      results[3][lanes[lane]] = anderson.error[lane];
    }
    room.first.store(results[1], lanes);
    room.second.store(results[2], lanes);
  }
}
