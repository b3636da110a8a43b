#include "spectral/byte_columns.hpp"

namespace cosaddle {

std::vector<ByteKernel> byte_kernels() {
  std::vector<ByteKernel> kernels;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512vnni") != 0) kernels.push_back(round_for_vnni);
  if (__builtin_cpu_supports("avx2") != 0) kernels.push_back(round_for_avx2);
#endif
  return kernels;
}

}  // namespace cosaddle
