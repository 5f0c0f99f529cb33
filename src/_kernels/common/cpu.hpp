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
// On Windows, GCC does not align the stack for these vectors.
#ifndef _WIN32
#define EPIRISK_HAS_AVX512 1
#define EPIRISK_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,bmi,bmi2,popcnt")))
#endif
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

// The bytes in the widest vector to use. Setting EPIRISK_CPU to "portable" or "avx2" before the
// import lowers it.
inline size_t widest_vector() {
#ifdef EPIRISK_HAS_AVX2
  const char* const asked = std::getenv("EPIRISK_CPU");
  const auto is = [&](const char* name) { return asked && std::strcmp(asked, name) == 0; };
  __builtin_cpu_init();
  if (is("portable") || !(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                          __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt")))
    return 16;
#ifdef EPIRISK_HAS_AVX512
  if (!is("avx2") && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
    return 64;
#endif
  return 32;
#else
  return 16;
#endif
}

inline const size_t kWidest = widest_vector();

inline const char* instruction_set() {
  return kWidest == 64 ? "avx512" : kWidest == 32 ? "avx2" : "portable";
}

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
  if (kWidest >= 32) return run_avx2<Task>(arguments...);
#endif
  Task::template run<16>(arguments...);
}

#ifdef EPIRISK_HAS_AVX512
template <class Task, class... Arguments>
EPIRISK_AVX512 void run_avx512(Arguments&... arguments) {
  Task::template run<64>(arguments...);
}
#endif

// The same, for a task that gains from vectors of 64 bytes too.
template <class Task, class... Arguments>
void dispatch_widest(Arguments&&... arguments) {
#ifdef EPIRISK_HAS_AVX512
  if (kWidest == 64) return run_avx512<Task>(arguments...);
#endif
  dispatch<Task>(arguments...);
}

}  // namespace epirisk
