// SIMD vectors, and what generated functions do with whole rows of them.
// The generated file first defines `real` and VECTOR_BYTES; WORKSPACE, the count of numbers that one member
// works on; and SHARED, the count of those before the first member's, which serve its whole gang.
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <utility>

#define INLINE inline __attribute__((always_inline))
#define UNROLLED(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < count; i++)
#ifndef INFINITY
#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")
#endif

typedef real Vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
constexpr int WIDTH = VECTOR_BYTES / sizeof(real);

constexpr int padded(int length) { return (length + WIDTH - 1) / WIDTH * WIDTH; }
INLINE Vector* vectors(real* aligned) { return reinterpret_cast<Vector*>(aligned); }
INLINE const Vector* vectors(const real* aligned) { return reinterpret_cast<const Vector*>(aligned); }
INLINE Vector splat(real x) { return x - Vector{}; }

INLINE Vector unaligned(const real* first) {
  Vector x;
  __builtin_memcpy(&x, first, sizeof x);
  return x;
}

template <class Mask>
INLINE Vector truth(Mask mask) {
  return mask ? splat(1) : splat(0);
}
INLINE Vector absolute(Vector x) { return x < 0 ? -x : x; }
// As in JAX, a NaN on either side is passed on.
INLINE Vector minimum(Vector a, Vector b) { return ((a < b) | (a != a)) ? a : b; }
INLINE Vector maximum(Vector a, Vector b) { return ((a > b) | (a != a)) ? a : b; }

// The vector that begins at lane `first` of its row, with zeros outside the lanes [start, stop).
INLINE Vector between(int first, int start, int stop, Vector x) {
  static constexpr real COUNT[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  const Vector lane = unaligned(COUNT) + real(first);
  return ((lane >= real(start)) & (lane < real(stop))) ? x : splat(0);
}

// The lanes `PICK(0)`, `PICK(1)`, ... of two vectors, counted on from one into the other.
template <int (*PICK)(int), int... LANE>
INLINE Vector shuffled(Vector a, Vector b, std::integer_sequence<int, LANE...>) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, PICK(LANE)...);
#else
  constexpr decltype(a < b) picked = {PICK(LANE)...};
  return __builtin_shuffle(a, b, picked);
#endif
}
constexpr auto LANES = std::make_integer_sequence<int, WIDTH>();
constexpr int from_last(int lane) { return WIDTH - 1 + lane; }
constexpr int first_halves(int lane) { return lane / 2 + lane % 2 * WIDTH; }
constexpr int second_halves(int lane) { return first_halves(lane) + WIDTH / 2; }

// A row moved one lane on, for a loop that passes up it and keeps the vector `before` this one.
INLINE Vector lagged(Vector& before, Vector x) {
  return shuffled<from_last>(std::exchange(before, x), x, LANES);
}

inline void transpose(Vector (&square)[WIDTH]) {
  for (int round = 1; round < WIDTH; round *= 2) {
    Vector dealt[WIDTH];
    UNROLLED(i, WIDTH / 2) {
      dealt[2 * i] = shuffled<first_halves>(square[i], square[i + WIDTH / 2], LANES);
      dealt[2 * i + 1] = shuffled<second_halves>(square[i], square[i + WIDTH / 2], LANES);
    }
    UNROLLED(i, WIDTH) square[i] = dealt[i];
  }
}

#define LANE_BY_LANE(name)                                               \
  inline Vector each_##name(Vector x) {                                  \
    for (int i = 0; i < WIDTH; i++) x[i] = real(__builtin_##name(x[i])); \
    return x;                                                            \
  }
LANE_BY_LANE(exp)
LANE_BY_LANE(expm1)
LANE_BY_LANE(log)
LANE_BY_LANE(log1p)
LANE_BY_LANE(sqrt)

template <int LENGTH>
real sum(const real* row) {
  Vector total = {};
  for (int i = 0; i < LENGTH; i += WIDTH) total += between(i, 0, LENGTH, *vectors(row + i));
  real found = 0;
  for (int i = 0; i < WIDTH; i++) found += total[i];
  return found;
}

// A gang is up to four members of a batch that share their matrices, and whose workspaces lie side by side.
// They go through a function together, so that each matrix is fetched once for all of them.
struct Gang {
  real* first;
  int size;
  real* operator[](int member) const { return first + member * WORKSPACE; }
};

#define EACH_MEMBER for (real* w = gang.first; w != gang[gang.size]; w += WORKSPACE)
// From the lane `i` of each row, `r` counts the vectors of the member's workspace, and `s` of the shared one.
#define EACH_VECTOR(length)                   \
  for (int i = 0; i < length; i += WIDTH)     \
    if ([[maybe_unused]] Vector *const r = vectors(w + i), *const s = vectors(gang.first + i); true)

// On x86, GCC would fetch it again for each use.
INLINE Vector in_register(Vector x) {
#ifdef __x86_64__
  asm("" : "+v"(x));
#endif
  return x;
}

// For each of COUNT workspaces: out = (ADD ? out : 0) + the sum over k < rows of weights[k * spacing] *
// matrix[k], where a row is SIZE vectors. It works on a tile of them at a time, whose sums stay in registers.
template <int COUNT, int SIZE, bool ADD, int FIRST = 0>
INLINE void weigh_rows(const real* weights, int spacing, const Vector* matrix, int rows, real* out) {
  constexpr int ROOM = VECTOR_BYTES == 64 ? 28 : 12, MOST = ROOM / COUNT < 8 ? ROOM / COUNT : 8;
  constexpr int TILE = SIZE - FIRST < MOST ? SIZE - FIRST : MOST;
  constexpr int WAYS = SIZE == 1 ? 4 : 1;  // a narrow tile would wait for its own sums
  Vector sums[WAYS][COUNT][TILE];
  UNROLLED(m, COUNT)
    UNROLLED(j, TILE)
      UNROLLED(way, WAYS) sums[way][m][j] = ADD && !way ? vectors(out + m * WORKSPACE)[FIRST + j] : Vector{};
  int k = 0;
  for (; k + WAYS <= rows; k += WAYS)
    UNROLLED(way, WAYS)
      UNROLLED(j, TILE) {
        const Vector row = in_register(matrix[(k + way) * SIZE + FIRST + j]);
        UNROLLED(m, COUNT) sums[way][m][j] += weights[m * WORKSPACE + (k + way) * spacing] * row;
      }
  for (; WAYS > 1 && k < rows; k++)
    UNROLLED(m, COUNT) sums[0][m][0] += weights[m * WORKSPACE + k * spacing] * matrix[k];
  UNROLLED(m, COUNT)
    UNROLLED(j, TILE) {
      UNROLLED(way, WAYS - 1) sums[0][m][j] += sums[way + 1][m][j];
      vectors(out + m * WORKSPACE)[FIRST + j] = sums[0][m][j];
    }
  if constexpr (FIRST + TILE < SIZE)
    weigh_rows<COUNT, SIZE, ADD, FIRST + TILE>(weights, spacing, matrix, rows, out);
}

// A gang's constant matrix, after one vector that says whether it has any entry but zero.
template <int ROWS, int COLUMNS>
struct Factor {
  real* room;

  __attribute__((noinline)) void copy(const real* from, int row_stride, int column_stride) const {
    const bool turned = column_stride != 1;
    Vector entries = {};
    for (int i = 0; i < (turned ? COLUMNS : ROWS); i++)
      for (int j = 0; j < (turned ? ROWS : COLUMNS); j += WIDTH)
        entries += truth(*vectors(from + i * (turned ? column_stride : row_stride) + j) != 0);
    room[0] = sum<WIDTH>(reinterpret_cast<real*>(&entries));
    for (int i = 0; room[0] && i < ROWS; i++) {
      real* const row = room + WIDTH + i * padded(COLUMNS);
      if (!turned) std::memcpy(row, from + i * row_stride, COLUMNS * sizeof(real));
      for (int j = 0; turned && j < COLUMNS; j++) row[j] = from[i + j * column_stride];
    }
  }

  __attribute__((noinline)) void times(Gang gang, int row, int out) const {
    constexpr int SIZE = padded(COLUMNS) / WIDTH;
    const int rows = room[0] != 0 ? ROWS : 0;
    const Vector* matrix = vectors(room + WIDTH);
    if (gang.size == 4) return weigh_rows<4, SIZE, false>(gang[0] + row, 1, matrix, rows, gang[0] + out);
    if (gang.size >= 2) weigh_rows<2, SIZE, false>(gang[0] + row, 1, matrix, rows, gang[0] + out);
    if (real* last = gang[gang.size - 1]; gang.size % 2)
      weigh_rows<1, SIZE, false>(last + row, 1, matrix, rows, last + out);
  }
};

// Adds outer products to a matrix, several in each pass over it. `room` has their count, and their factors.
template <int ROWS, int COLUMNS, int MOST>
struct OuterSum {
  real *matrix, *room;

  real* lefts() const { return room + WIDTH; }
  real* rights() const { return lefts() + MOST * padded(ROWS); }

  __attribute__((noinline)) void add(const real* left, const real* right) const {
    const int count = int(room[0]++);
    std::memcpy(lefts() + count * padded(ROWS), left, sizeof(real) * padded(ROWS));
    std::memcpy(rights() + count * padded(COLUMNS), right, sizeof(real) * padded(COLUMNS));
    if (count + 1 == MOST) flush();
  }

  __attribute__((noinline)) void flush() const {
    for (int i = 0; i < ROWS; i++)
      weigh_rows<1, padded(COLUMNS) / WIDTH, true>(lefts() + i, padded(ROWS), vectors(rights()), int(room[0]),
                                                   matrix + i * padded(COLUMNS));
    room[0] = 0;
  }
};

// What the generated file tells its loop.
using Function = void (*)(Gang);

struct Block {
  int offset, rows, length;
  constexpr long size() const { return long(rows) * length; }
  constexpr int end() const { return offset + rows * padded(length); }
};

// The arrays of one member of a batch.
struct Member {
  real *const *operands, *const *results;
  long neighbours;  // the length of the last batch axis
  bool follows;     // whether the gang before it in this memory shared the same
};

struct Source {
  int offset, array, first, problem_stride, age_stride;
};

template <class Item, int SIZE>
struct List {
  Item items[SIZE ? SIZE : 1];
  static constexpr int size = SIZE;
  constexpr const Item& operator[](int i) const { return items[i]; }
  // Blocks of one list lie side by side.
  constexpr int offset() const { return SIZE ? items[0].offset : 0; }
  constexpr long span() const { return SIZE ? items[SIZE ? SIZE - 1 : 0].end() - offset() : 0; }
};
