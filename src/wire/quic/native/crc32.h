// zlib's CRC-32, several times as fast, for x86-64 processors that multiply without carry.
#include <stddef.h>
#include <stdint.h>
#include <wmmintrin.h>

static uint32_t add_to_crc(uint32_t crc, const uint8_t *bytes, size_t length) {
  static const uint32_t BY_NIBBLE[] = {
      0x00000000, 0x1db71064, 0x3b6e20c8, 0x26d930ac, 0x76dc4190, 0x6b6b51f4, 0x4db26158, 0x5005713c,
      0xedb88320, 0xf00f9344, 0xd6d6a3e8, 0xcb61b38c, 0x9b64c2b0, 0x86d3d2d4, 0xa00ae278, 0xbdbdf21c,
  };
  for (size_t at = 0; at < length; at++) {
    crc ^= bytes[at];
    for (int half = 0; half < 2; half++) crc = crc >> 4 ^ BY_NIBBLE[crc & 15];
  }
  return crc;
}

// Multiplying by x^160 and x^96, modulo the polynomial, folds each 16 bytes into the next without changing the
// remainder (Gopal et al., "Fast CRC Computation for Generic Polynomials Using PCLMULQDQ Instruction", Intel 2009).
__attribute__((target("pclmul"))) static uint32_t crc32_of(const uint8_t *bytes, size_t length) {
  if (length < 16) return ~add_to_crc(~0u, bytes, length);
  __m128i factors = _mm_set_epi64x(0x0ccaa009e, 0x1751997d0);
  __m128i sum = _mm_loadu_si128((const void *)bytes) ^ _mm_cvtsi32_si128(-1);
  size_t at = 16;
  for (; at + 16 <= length; at += 16) {
    __m128i next = _mm_loadu_si128((const void *)(bytes + at));
    sum = _mm_clmulepi64_si128(sum, factors, 0x00) ^ _mm_clmulepi64_si128(sum, factors, 0x11) ^ next;
  }
  return ~add_to_crc(add_to_crc(0, (const uint8_t *)&sum, 16), bytes + at, length - at);
}
