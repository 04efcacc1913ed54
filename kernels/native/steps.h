// What the loop through time and its adjoint share. The generated file defines these lists:
//   CONSTANTS, STATE, INPUTS   blocks for the operands, in their order; inputs have [period, step] in front
//   PARTS                      the functions that make up one step, in their order
// The first sizes count the periods, the steps in each, and the first periods that have no results.

// Rows are too short to repay a call of memcpy.
INLINE void copy_row(real* to, const real* from, int length) {
  if (length < WIDTH) return void(std::memcpy(to, from, length * sizeof(real)));
  for (int i = 0; i < length - WIDTH; i += WIDTH) __builtin_memcpy(to + i, from + i, sizeof(Vector));
  __builtin_memcpy(to + length - WIDTH, from + length - WIDTH, sizeof(Vector));
}

static void load(real* w, const Block& block, const real* from) {
  for (int row = 0; row < block.rows; row++)
    copy_row(w + block.offset + row * padded(block.length), from + row * block.length, block.length);
}

static void store(const real* w, const Block& block, real* to) {
  for (int row = 0; row < block.rows; row++)
    copy_row(to + row * block.length, w + block.offset + row * padded(block.length), block.length);
}

// These two take the `index`th entry along the leading axes of each array.
template <int SIZE>
void load(Gang gang, const List<Block, SIZE>& blocks, const Member* members, int first, long index = 0,
          bool shared_too = true) {
  for (int i = 0; i < SIZE; i++)
    for (int m = 0; m < (blocks[i].offset < 0 ? shared_too : gang.size); m++)
      load(gang[m], blocks[i], members[m].operands[first + i] + index * blocks[i].size());
}

template <int SIZE>
void store(const real* w, const List<Block, SIZE>& blocks, real* const* arrays, long index = 0) {
  for (int i = 0; i < SIZE; i++) store(w, blocks[i], arrays[i] + index * blocks[i].size());
}

template <int SIZE>
void clear(real* w, const List<Block, SIZE>& blocks) {
  std::memset(w + blocks.offset(), 0, blocks.span() * sizeof(real));
}

constexpr int FIRST_INPUT = CONSTANTS.size + STATE.size;

static void begin(Gang gang, const Member* members) {
  load(gang, CONSTANTS, members, 0, 0, !members->follows);
  load(gang, STATE, members, CONSTANTS.size);
  if (!members->follows) prepare(gang);
}

static void load_inputs(Gang gang, const Member* members, long step) {
  load(gang, INPUTS, members, FIRST_INPUT, step);
}
