// The entry from XLA. It divides the members of a batch into gangs, and shares those among threads.
// The loop's header has defined `run_gang`, and the `extra_room` that it needs for each member.
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wall"
#include "xla/ffi/api/c_api.h"
#pragma GCC diagnostic pop

#define EXPORTED extern "C" __attribute__((visibility("default")))

constexpr int MOST_THREADS = 256;
constexpr size_t LARGE_PAGE = 2 << 20;

// The first operand. It goes on with the batch axes' lengths, and then with each other operand's and each
// result's stride along every one of them.
struct Plan {
  int32_t sizes[4];  // the loop's own
  int32_t gang;      // how many neighbours along the last batch axis go together
  int32_t axes;
};

struct Batch {
  const XLA_FFI_CallFrame* call;
  const Plan& plan;
  long row, gangs_in_row, gangs, next;  // a row is the last batch axis
};

static real* data(void* buffer) { return static_cast<real*>(static_cast<XLA_FFI_Buffer*>(buffer)->data); }

static void locate(const Batch& batch, long member, real** arrays) {
  const XLA_FFI_CallFrame& call = *batch.call;
  const long axes = batch.plan.axes, operands = call.args.size - 1;
  const int32_t *lengths = reinterpret_cast<const int32_t*>(&batch.plan + 1), *strides = lengths + axes;
  for (long i = 0; i < operands + call.rets.size; i++) {
    arrays[i] = data(i < operands ? call.args.args[i + 1] : call.rets.rets[i - operands]);
    for (long axis = axes - 1, rest = member; axis >= 0; rest /= lengths[axis--])
      arrays[i] += rest % lengths[axis] * strides[i * axes + axis];
  }
}

// Fresh memory costs a fault for each page that is touched, which can take longer than the work on it.
static void ask_for_large_pages([[maybe_unused]] void* start, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t before = -reinterpret_cast<uintptr_t>(start) % LARGE_PAGE;
  if (bytes >= before + LARGE_PAGE)
    madvise(static_cast<char*>(start) + before, (bytes - before) / LARGE_PAGE * LARGE_PAGE, MADV_HUGEPAGE);
#endif
}

// Takes gangs until none is left. A thread that gets no memory leaves them to the others.
static void* work(void* shared) {
  Batch& batch = *static_cast<Batch*>(shared);
  const long most = batch.plan.gang, operands = batch.call->args.size - 1;
  const long arrays = operands + batch.call->rets.size;
  const size_t bytes = (SHARED + most * (WORKSPACE + extra_room(batch.plan.sizes))) * sizeof(real);
  void* memory;
  if (posix_memalign(&memory, 64, bytes + most * arrays * sizeof(real*))) return nullptr;
  ask_for_large_pages(memory, bytes);
  real** pointers = reinterpret_cast<real**>(static_cast<char*>(memory) + bytes);
  for (long taken, before = -1; (taken = __atomic_fetch_add(&batch.next, 1, __ATOMIC_RELAXED)) < batch.gangs; before = taken) {
    const bool follows = most > 1 && before >= 0 && before / batch.gangs_in_row == taken / batch.gangs_in_row;
    const long first = taken % batch.gangs_in_row * most;
    const Gang gang = {static_cast<real*>(memory) + SHARED, int(batch.row - first < most ? batch.row - first : most)};
    Member members[4] = {};
    for (int m = 0; m < gang.size; m++) {
      locate(batch, taken / batch.gangs_in_row * batch.row + first + m, pointers + m * arrays);
      members[m] = {pointers + m * arrays, pointers + m * arrays + operands, batch.row, follows};
    }
    if (!follows) std::memset(memory, 0, SHARED * sizeof(real));
    std::memset(gang.first, 0, gang.size * WORKSPACE * sizeof(real));
    run_gang(batch.plan.sizes, gang, members, gang[gang.size]);
  }
  std::free(memory);
  return nullptr;
}

static long cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return sysconf(_SC_NPROCESSORS_ONLN);
}

// Members do not depend on one another, so neither do the results on the number of threads.
static void share_out(Batch& batch) {
  static long busy = 0;  // threads in this kernel, whoever called it
  const long idle = cores() - __atomic_add_fetch(&busy, 1, __ATOMIC_RELAXED);
  pthread_t threads[MOST_THREADS];
  long started = 0;
  while (started < idle && started < batch.gangs - 1 && started < MOST_THREADS &&
         pthread_create(&threads[started], nullptr, work, &batch) == 0)
    started++;
  __atomic_add_fetch(&busy, started, __ATOMIC_RELAXED);
  work(&batch);
  for (long i = 0; i < started; i++) pthread_join(threads[i], nullptr);
  __atomic_sub_fetch(&busy, started + 1, __ATOMIC_RELAXED);
}

EXPORTED XLA_FFI_Error* handler(XLA_FFI_CallFrame* call) {
  if (call->extension_start && call->extension_start->type == XLA_FFI_Extension_Metadata) {
    XLA_FFI_Metadata* metadata =
        reinterpret_cast<XLA_FFI_Metadata_Extension*>(call->extension_start)->metadata;
    metadata->api_version = {XLA_FFI_Api_Version_STRUCT_SIZE, nullptr, XLA_FFI_API_MAJOR, XLA_FFI_API_MINOR};
    metadata->traits = 0;
    metadata->state_type_id = {};
    return nullptr;
  }
  const Plan& plan = *reinterpret_cast<const Plan*>(data(call->args.args[0]));
  const int32_t* lengths = reinterpret_cast<const int32_t*>(&plan + 1);
  const long row = plan.axes ? lengths[plan.axes - 1] : 1, gangs_in_row = (row + plan.gang - 1) / plan.gang;
  Batch batch = {call, plan, row, gangs_in_row, gangs_in_row, 0};
  for (int axis = 0; axis < plan.axes - 1; axis++) batch.gangs *= lengths[axis];
  for (int i = 0; i < call->rets.size; i++) {
    const XLA_FFI_Buffer& result = *static_cast<XLA_FFI_Buffer*>(call->rets.rets[i]);
    size_t bytes = sizeof(real);
    for (int axis = 0; axis < result.rank; axis++) bytes *= result.dims[axis];
    ask_for_large_pages(result.data, bytes);
  }
  share_out(batch);
  if (batch.next >= batch.gangs) return nullptr;
  XLA_FFI_Error_Create_Args error = {XLA_FFI_Error_Create_Args_STRUCT_SIZE, nullptr,
                                     "no memory for a kernel's workspace",
                                     XLA_FFI_Error_Code_RESOURCE_EXHAUSTED};
  return call->api->XLA_FFI_Error_Create(&error);
}

// For the self-check.
EXPORTED void run_function(int index, real* workspaces, int members) {
  const Gang gang = {workspaces, members};
  prepare(gang);
  FUNCTIONS[index](gang);
  finish(gang);
}
