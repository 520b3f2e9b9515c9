/* `lua_host SCRIPT [ARG...]` or `lua_host -e CODE`: a bare interpreter. A sanitized module loads only into a sanitized
 * program, and preloading the sanitizer into lua5.4 would put it into every child process too. */
#include <lauxlib.h>
#include <lualib.h>
#include <openssl/crypto.h>
#include <string.h>

int main(int argc, char **argv) {
  /* lua-luaossl never frees the algorithms that it fetches. They stay reachable unless OpenSSL tears its tables down at
   * exit, where LeakSanitizer would blame us for them. */
  (void)OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
  lua_State *L = argc > 1 ? luaL_newstate() : NULL;
  if (!L) return 2;
  luaL_openlibs(L);
  lua_createtable(L, argc, 0);
  for (int i = 0; i < argc; i++) {
    lua_pushstring(L, argv[i]);
    lua_rawseti(L, -2, i - 1);
  }
  lua_setglobal(L, "arg");
  int status = argc == 3 && strcmp(argv[1], "-e") == 0 ? luaL_loadstring(L, argv[2]) : luaL_loadfile(L, argv[1]);
  if (status == LUA_OK && lua_checkstack(L, argc)) {
    for (int i = 2; i < argc; i++) lua_pushstring(L, argv[i]);
    status = lua_pcall(L, argc - 2, 0, 0);
  }
  if (status != LUA_OK) (void)fprintf(stderr, "%s\n", luaL_tolstring(L, -1, NULL));
  lua_close(L);
  return status != LUA_OK;
}
