/* Fast hashes that every machine computes alike. They catch mistakes, not forgery. */
#ifndef CHORLUA_CORE_HASH_H
#define CHORLUA_CORE_HASH_H

#include <stddef.h>
#include <stdint.h>

/* Folds `word` into `hash`. The order of the words matters. */
static inline uint64_t hash_mix(uint64_t hash, uint64_t word) {
  hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15) + 1;
  return hash ^ (hash >> 29);
}

static inline uint64_t hash_bytes(const char *bytes, size_t size) {
  uint64_t hash = hash_mix(0, size);
  for (size_t i = 0; i < size; i++) hash = hash_mix(hash, (unsigned char)bytes[i]);
  return hash;
}

#endif
