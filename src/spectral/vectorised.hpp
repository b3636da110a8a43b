#pragma once

// Compiles a function for AVX-512, AVX2 and the baseline, and lets the loader choose: a packaged binary runs anywhere.
#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12
#define COSADDLE_VECTORISED [[gnu::target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")]]
#elif defined(__x86_64__) && !defined(__clang__)
// GCC 11 cannot choose by those levels.
#define COSADDLE_VECTORISED [[gnu::target_clones("avx512f", "avx2", "default")]]
#else
#define COSADDLE_VECTORISED
#endif
