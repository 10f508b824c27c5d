// Derives Initial keys and opens Initial packets (RFC 9001 5), with the OpenSSL that Node itself exports, and sums up
// datagrams. It parses nothing: kernel.ts has the interface, and every offset and length in it is checked here.
#define NAPI_VERSION 8
#define OPENSSL_SUPPRESS_DEPRECATED // the successor of SHA256_CTX allocates, and looks up names
#include <node_api.h>
#include <openssl/core_names.h>
#include <openssl/sha.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "cipher.h"

enum { KEY = 16, IV = 12, SIDE_KEYS = KEY + IV + KEY, TAG = 16, SAMPLE_AT = 4, SAMPLE = 16 };
enum { DIGEST = SHA256_DIGEST_LENGTH, BLOCK = SHA256_CBLOCK, MAX_PREFIX = 16, MAX_PACKET = 1 << 24 };

typedef struct {
  uint8_t *data;
  size_t length;
} Bytes;

// Arguments

static napi_value refuse(napi_env env, const char *message) {
  napi_throw_range_error(env, NULL, message);
  return NULL;
}

static bool get_bytes(napi_env env, napi_value value, Bytes *bytes) {
  bool is_view = false; // any kind will do, since asking for a typed array's is slow
  return napi_is_buffer(env, value, &is_view) == napi_ok && is_view &&
         napi_get_buffer_info(env, value, (void **)&bytes->data, &bytes->length) == napi_ok;
}

static bool get_integer(napi_env env, napi_value value, double least, double most, int64_t *integer) {
  double number;
  if (napi_get_value_double(env, value, &number) != napi_ok || !(number >= least && number <= most)) return false;
  *integer = (int64_t)number;
  return (double)*integer == number;
}

// Keys

// RFC 2104, after the key's two blocks.
typedef struct {
  SHA256_CTX inner, outer;
} Hmac;

static void absorb_key(SHA256_CTX *hash, const uint8_t *key, size_t length, uint8_t pad) {
  uint8_t block[BLOCK];
  memset(block, pad, BLOCK);
  for (size_t at = 0; at < length; at++) block[at] ^= key[at];
  SHA256_Init(hash);
  SHA256_Update(hash, block, BLOCK);
}

static void hmac_init(Hmac *hmac, const uint8_t *key, size_t length) {
  absorb_key(&hmac->inner, key, length, 0x36);
  absorb_key(&hmac->outer, key, length, 0x5c);
}

static void hmac_sign(Hmac hmac, const uint8_t *message, size_t length, uint8_t mac[DIGEST]) {
  SHA256_Update(&hmac.inner, message, length);
  SHA256_Final(mac, &hmac.inner);
  SHA256_Update(&hmac.outer, mac, DIGEST);
  SHA256_Final(mac, &hmac.outer);
}

// RFC 8446 7.1: HKDF-Expand-Label with an empty context, for at most one block. The label is `prefix` and `name`.
static void expand_label(const Hmac *secret, Bytes prefix, const char *name, uint8_t *out, uint8_t length) {
  uint8_t info[BLOCK] = "\0\0\0tls13 ", mac[DIGEST];
  size_t end = 9;
  for (size_t at = 0; at < prefix.length; at++) info[end++] = prefix.data[at];
  while (*name) info[end++] = (uint8_t)*name++;
  info[1] = length;
  info[2] = (uint8_t)(end - 3);
  info[end + 1] = 1;
  hmac_sign(*secret, info, end + 2, mac);
  memcpy(out, mac, length);
}

// derive(salt, prefix, dcid, keys)
static napi_value derive(napi_env env, napi_callback_info call) {
  napi_value arguments[4];
  size_t count = 4;
  Bytes salt, prefix, dcid, keys;
  if (napi_get_cb_info(env, call, &count, arguments, NULL, NULL) != napi_ok || !get_bytes(env, arguments[0], &salt) ||
      !get_bytes(env, arguments[1], &prefix) || !get_bytes(env, arguments[2], &dcid) ||
      !get_bytes(env, arguments[3], &keys)) {
    return refuse(env, "derive takes four Uint8Arrays");
  }
  if (salt.length > BLOCK || prefix.length > MAX_PREFIX || keys.length != 2 * SIDE_KEYS) {
    return refuse(env, "derive: the salt, the prefix or the room for keys has a wrong length");
  }

  Hmac initial, side;
  uint8_t secret[DIGEST];
  hmac_init(&initial, salt.data, salt.length);
  hmac_sign(initial, dcid.data, dcid.length, secret);
  hmac_init(&initial, secret, DIGEST);
  for (int is_server = 0; is_server < 2; is_server++) {
    uint8_t *out = keys.data + is_server * SIDE_KEYS;
    expand_label(&initial, (Bytes){0}, is_server ? "server in" : "client in", secret, DIGEST);
    hmac_init(&side, secret, DIGEST);
    expand_label(&side, prefix, " key", out, KEY);
    expand_label(&side, prefix, " iv", out + KEY, IV);
    expand_label(&side, prefix, " hp", out + KEY + IV, KEY);
  }
  return NULL;
}

// Packets

typedef struct {
  Cipher aead, header;
} Ciphers;

// RFC 9000 A.3
static int64_t recover_number(int64_t truncated, int length, int64_t largest) {
  int64_t window = (int64_t)1 << (8 * length), expected = largest + 1;
  int64_t candidate = expected - expected % window + truncated;
  if (candidate <= expected - window / 2) return candidate + window;
  return candidate > expected + window / 2 && candidate >= window ? candidate - window : candidate;
}

// RFC 9001 5.3 and 5.4. Gives the packet number, or -1. The packet must be long enough for a sample.
static int64_t unprotect(const Ciphers *ciphers, const uint8_t keys[SIDE_KEYS], const uint8_t *packet, int number_at,
                         int length, int64_t largest, uint8_t *plain) {
  const Cipher *aead = &ciphers->aead, *header = &ciphers->header;
  uint8_t mask[SAMPLE], nonce[IV], tag[TAG];
  if (!header->start_encrypting(header->context, keys + KEY + IV, KEY, NULL, 0, NULL) ||
      !feed(header, mask, packet + number_at + SAMPLE_AT, SAMPLE)) {
    return -1;
  }
  uint8_t first = packet[0] ^ (mask[0] & (packet[0] & 0x80 ? 0x0f : 0x1f));
  int number_length = (first & 3) + 1, payload_at = number_at + number_length;
  memcpy(plain, packet, (size_t)payload_at);
  plain[0] = first;
  int64_t number = 0;
  for (int at = 0; at < number_length; at++) number = number << 8 | (plain[number_at + at] ^= mask[1 + at]);
  number = recover_number(number, number_length, largest);

  memcpy(nonce, keys + KEY, IV);
  for (int at = 0; at < 8; at++) nonce[IV - 1 - at] ^= (uint8_t)(number >> (8 * at));
  memcpy(tag, packet + length - TAG, TAG);
  OSSL_PARAM expected[] = {OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag, TAG), OSSL_PARAM_END};
  size_t written;
  bool is_authentic = aead->start_decrypting(aead->context, keys, KEY, nonce, IV, expected) &&
                      feed(aead, NULL, plain, (size_t)payload_at) &&
                      feed(aead, plain + payload_at, packet + payload_at, (size_t)(length - TAG - payload_at)) &&
                      aead->finish(aead->context, mask, &written, 0);
  return is_authentic ? number : -1;
}

// open(keys, side, datagram, start, numberAt, end, largest, plain)
static napi_value open_packet(napi_env env, napi_callback_info call) {
  napi_value arguments[8], result;
  size_t count = 8;
  Ciphers *ciphers;
  Bytes keys, datagram, plain;
  int64_t side, start, number_at, end, largest, number = -1;
  if (napi_get_cb_info(env, call, &count, arguments, NULL, (void **)&ciphers) != napi_ok ||
      !get_bytes(env, arguments[0], &keys) || keys.length != 2 * SIDE_KEYS ||
      !get_integer(env, arguments[1], 0, 1, &side) || !get_bytes(env, arguments[2], &datagram) ||
      !get_integer(env, arguments[3], 0, MAX_PACKET, &start) ||
      !get_integer(env, arguments[4], (double)start + 1, MAX_PACKET, &number_at) ||
      !get_integer(env, arguments[5], (double)number_at, MAX_PACKET, &end) || (size_t)end > datagram.length ||
      !get_integer(env, arguments[6], -1, 0x1p53, &largest) || !get_bytes(env, arguments[7], &plain) ||
      plain.length < (size_t)(end - start)) {
    return refuse(env, "open: an argument is of the wrong type, or out of bounds");
  }
  uintptr_t from = (uintptr_t)datagram.data, to = (uintptr_t)plain.data;
  if (from < to + plain.length && to < from + datagram.length) return refuse(env, "open: the buffers overlap");

  if (end - number_at >= SAMPLE_AT + SAMPLE) {
    number = unprotect(ciphers, keys.data + side * SIDE_KEYS, datagram.data + start, (int)(number_at - start),
                       (int)(end - start), largest, plain.data);
  }
  return napi_create_int64(env, number, &result) == napi_ok ? result : NULL;
}

// Checksums

// sha256(bytes, digest)
static napi_value digest_of(napi_env env, napi_callback_info call) {
  napi_value arguments[2];
  size_t count = 2;
  Bytes bytes, digest;
  if (napi_get_cb_info(env, call, &count, arguments, NULL, NULL) != napi_ok || !get_bytes(env, arguments[0], &bytes) ||
      !get_bytes(env, arguments[1], &digest) || digest.length != DIGEST) {
    return refuse(env, "sha256 takes a Uint8Array, and one of 32 bytes");
  }
  SHA256_CTX hash;
  SHA256_Init(&hash);
  SHA256_Update(&hash, bytes.data, bytes.length);
  SHA256_Final(digest.data, &hash);
  return NULL;
}

#ifdef __x86_64__
#include "crc32.h"

// crc32(bytes)
static napi_value checksum(napi_env env, napi_callback_info call) {
  napi_value argument, result;
  size_t count = 1;
  Bytes bytes;
  if (napi_get_cb_info(env, call, &count, &argument, NULL, NULL) != napi_ok || !get_bytes(env, argument, &bytes)) {
    return refuse(env, "crc32 takes a Uint8Array");
  }
  return napi_create_int32(env, (int32_t)crc32_of(bytes.data, bytes.length), &result) == napi_ok ? result : NULL;
}
#endif

// The module

static void free_ciphers(napi_env env, void *data, void *hint) {
  (void)env, (void)hint;
  Ciphers *ciphers = data;
  free_cipher(&ciphers->aead);
  free_cipher(&ciphers->header);
  free(ciphers);
}

// Each thread that loads the kernel gets ciphers of its own.
NAPI_MODULE_INIT() {
  Ciphers *ciphers = calloc(1, sizeof *ciphers);
  napi_property_descriptor functions[] = {
      {.utf8name = "derive", .method = derive},
      {.utf8name = "open", .method = open_packet, .data = ciphers},
      {.utf8name = "sha256", .method = digest_of},
  };
  bool is_ready = ciphers && napi_set_instance_data(env, ciphers, free_ciphers, NULL) == napi_ok &&
                  load_cipher(&ciphers->aead, "AES-128-GCM") && load_cipher(&ciphers->header, "AES-128-ECB") &&
                  napi_define_properties(env, exports, 3, functions) == napi_ok;
#ifdef __x86_64__
  napi_property_descriptor optional = {.utf8name = "crc32", .method = checksum};
  if (is_ready && __builtin_cpu_supports("pclmul")) napi_define_properties(env, exports, 1, &optional);
#endif
  return is_ready ? exports : refuse(env, "OpenSSL has no AES-128-GCM");
}
