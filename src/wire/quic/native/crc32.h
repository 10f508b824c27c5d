// zlib's CRC-32, several times as fast, for x86-64 processors that multiply without carry.
#include <stddef.h>
#include <stdint.h>
#include <wmmintrin.h>

// The remainder of each byte, followed by none to three zero bytes.
static uint32_t remainders[4][256];

__attribute__((constructor)) static void fill_remainders(void) {
  for (uint32_t byte = 0; byte < 256; byte++) {
    uint32_t crc = byte;
    for (int zeros = 0; zeros < 4; zeros++) {
      for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
      remainders[zeros][byte] = crc;
    }
  }
}

static uint32_t add_to_crc(uint32_t crc, const uint8_t *bytes, size_t length) {
  for (; length >= 4; bytes += 4, length -= 4) {
    crc = remainders[3][(crc & 255) ^ bytes[0]] ^ remainders[2][(crc >> 8 & 255) ^ bytes[1]] ^
          remainders[1][(crc >> 16 & 255) ^ bytes[2]] ^ remainders[0][crc >> 24 ^ bytes[3]];
  }
  for (size_t at = 0; at < length; at++) crc = crc >> 8 ^ remainders[0][(crc & 255) ^ bytes[at]];
  return crc;
}

// Multiplying by x^(n+32) and x^(n-32), modulo the polynomial, folds 16 bytes into those n bits later without changing
// the remainder (Gopal et al., "Fast CRC Computation for Generic Polynomials Using PCLMULQDQ Instruction", Intel 2009).
__attribute__((target("pclmul"))) static __m128i fold(__m128i sum, __m128i factors, __m128i next) {
  return _mm_clmulepi64_si128(sum, factors, 0x00) ^ _mm_clmulepi64_si128(sum, factors, 0x11) ^ next;
}

static __m128i load(const uint8_t *bytes) {
  return _mm_loadu_si128((const void *)bytes);
}

__attribute__((target("pclmul"))) static uint32_t crc32_of(const uint8_t *bytes, size_t length) {
  if (length < 64) return ~add_to_crc(~0u, bytes, length);
  const __m128i by_16 = _mm_set_epi64x(0x0ccaa009e, 0x1751997d0), by_64 = _mm_set_epi64x(0x1c6e41596, 0x154442bd4);
  // Four sums, since each multiplication waits for the one before it.
  __m128i a = load(bytes) ^ _mm_cvtsi32_si128(-1), b = load(bytes + 16), c = load(bytes + 32), d = load(bytes + 48);
  size_t at = 64;
  for (; at + 64 <= length; at += 64) {
    a = fold(a, by_64, load(bytes + at));
    b = fold(b, by_64, load(bytes + at + 16));
    c = fold(c, by_64, load(bytes + at + 32));
    d = fold(d, by_64, load(bytes + at + 48));
  }
  __m128i sum = fold(fold(fold(a, by_16, b), by_16, c), by_16, d);
  for (; at + 16 <= length; at += 16) sum = fold(sum, by_16, load(bytes + at));
  return ~add_to_crc(add_to_crc(0, (const uint8_t *)&sum, 16), bytes + at, length - at);
}
