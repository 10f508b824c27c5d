// A cipher, called through its OpenSSL provider's own functions, as provider-cipher(7) has them. Through EVP, each
// new key costs more in looking up parameters by name than a packet takes to decrypt.
#include <openssl/core_dispatch.h>
#include <openssl/evp.h>
#include <openssl/provider.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef struct {
  EVP_CIPHER *fetched; // keeps its provider loaded
  void *context;
  OSSL_FUNC_cipher_encrypt_init_fn *start_encrypting;
  OSSL_FUNC_cipher_decrypt_init_fn *start_decrypting;
  OSSL_FUNC_cipher_update_fn *update;
  OSSL_FUNC_cipher_final_fn *finish;
  OSSL_FUNC_cipher_freectx_fn *free_context;
} Cipher;

// An algorithm's names are joined by colons.
static bool is_first_name(const char *name, const char *names) {
  return strcspn(names, ":") == strlen(name) && strncmp(names, name, strlen(name)) == 0;
}

static bool load_cipher(Cipher *cipher, const char *name) {
  cipher->fetched = EVP_CIPHER_fetch(NULL, name, NULL);
  if (!cipher->fetched) return false;
  const OSSL_PROVIDER *provider = EVP_CIPHER_get0_provider(cipher->fetched);
  int is_temporary;
  const OSSL_ALGORITHM *all = OSSL_PROVIDER_query_operation(provider, OSSL_OP_CIPHER, &is_temporary), *found = all;
  while (found && found->algorithm_names && !is_first_name(name, found->algorithm_names)) found++;
  OSSL_FUNC_cipher_newctx_fn *new_context = NULL;
  for (const OSSL_DISPATCH *entry = found ? found->implementation : NULL; entry && entry->function_id; entry++) {
    int id = entry->function_id;
    if (id == OSSL_FUNC_CIPHER_NEWCTX) new_context = OSSL_FUNC_cipher_newctx(entry);
    if (id == OSSL_FUNC_CIPHER_ENCRYPT_INIT) cipher->start_encrypting = OSSL_FUNC_cipher_encrypt_init(entry);
    if (id == OSSL_FUNC_CIPHER_DECRYPT_INIT) cipher->start_decrypting = OSSL_FUNC_cipher_decrypt_init(entry);
    if (id == OSSL_FUNC_CIPHER_UPDATE) cipher->update = OSSL_FUNC_cipher_update(entry);
    if (id == OSSL_FUNC_CIPHER_FINAL) cipher->finish = OSSL_FUNC_cipher_final(entry);
    if (id == OSSL_FUNC_CIPHER_FREECTX) cipher->free_context = OSSL_FUNC_cipher_freectx(entry);
  }
  OSSL_PROVIDER_unquery_operation(provider, OSSL_OP_CIPHER, all);
  if (new_context && cipher->start_encrypting && cipher->start_decrypting && cipher->update && cipher->finish &&
      cipher->free_context) {
    cipher->context = new_context(OSSL_PROVIDER_get0_provider_ctx(provider));
  }
  return cipher->context != NULL;
}

static void free_cipher(Cipher *cipher) {
  if (cipher->context) cipher->free_context(cipher->context);
  EVP_CIPHER_free(cipher->fetched);
}

// Without `out`, the bytes are associated data.
static bool feed(const Cipher *cipher, uint8_t *out, const uint8_t *in, size_t length) {
  size_t written;
  return cipher->update(cipher->context, out, &written, length, in, length);
}
