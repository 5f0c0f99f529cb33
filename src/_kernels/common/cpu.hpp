// Compiles a piece of code once for each instruction set, and chooses among them at run time.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <cstring>

// Code is compiled for a wider instruction set by being inlined into a function that has it.
// Nothing else is, so the linker cannot hand such code to a processor that lacks it.
#if defined(__GNUC__)
#define EPIRISK_INLINE inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define EPIRISK_INLINE __forceinline
#else
#define EPIRISK_INLINE inline
#endif

// Says how many copies to make of the body of the loop that follows.
#if defined(__GNUC__)
#define EPIRISK_PRAGMA(text) _Pragma(#text)
#define EPIRISK_UNROLL(copies) EPIRISK_PRAGMA(GCC unroll copies)
#else
#define EPIRISK_UNROLL(copies)
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define EPIRISK_HAS_AVX2 1
#endif

namespace epirisk {

// As many numbers as fill `Bytes`, with arithmetic lane by lane. Never pass one by value: the
// calling convention differs between instruction sets.
#if defined(__GNUC__)
template <class T, size_t Bytes>
struct VectorOf {
  typedef T type __attribute__((vector_size(Bytes), may_alias));
};
#else
template <class T, size_t Bytes>
struct VectorOf {
  using type = T;  // The compiler's own vectoriser does what it can.
};
#endif
template <class T, size_t Bytes>
using Vector = typename VectorOf<T, Bytes>::type;

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
  // Without this, GCC takes a function that only prefetches for one that does nothing.
  __asm__ volatile("");
#endif
}

// Whether to use AVX2. Setting EPIRISK_CPU=portable before the import turns it off.
inline bool avx2_chosen() {
#ifdef EPIRISK_HAS_AVX2
  const char* asked = std::getenv("EPIRISK_CPU");
  if (asked && std::strcmp(asked, "portable") == 0) return false;
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
         __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
#else
  return false;
#endif
}

inline const bool kUseAvx2 = avx2_chosen();

inline const char* instruction_set() { return kUseAvx2 ? "avx2" : "portable"; }

#ifdef EPIRISK_HAS_AVX2
template <class Task, class... Arguments>
__attribute__((target("avx2,bmi,bmi2,popcnt"))) void run_avx2(Arguments&... arguments) {
  Task::template run<32>(arguments...);
}
#endif

// Calls Task::run<bytes in a vector>(arguments...), which must be EPIRISK_INLINE, as must
// whatever it calls that should gain from the instruction set.
template <class Task, class... Arguments>
void dispatch(Arguments&&... arguments) {
#ifdef EPIRISK_HAS_AVX2
  if (kUseAvx2) return run_avx2<Task>(arguments...);
#endif
  Task::template run<16>(arguments...);
}

}  // namespace epirisk
