/* Process: what one role does for one step of a choreography. */
#ifndef CHORLUA_CORE_PROCESS_H
#define CHORLUA_CORE_PROCESS_H

#include "core/roles.h"

typedef enum { PROCESS_SEND, PROCESS_RECV, PROCESS_RUN, PROCESS_RETURN } ProcessKind;

/* After a Send, a Recv or a Run the target holds the step's value. A Return does nothing, and says whether it does. */
typedef struct {
  ProcessKind kind;
  union {
    struct {
      Role receiver; /* never the target */
    } send;
    struct {
      Role sender; /* never the target */
    } recv;
    struct {
      bool holds;
    } ret;
  };
} Process;

static inline Process process_send(Role receiver) { return (Process){.kind = PROCESS_SEND, .send = {receiver}}; }
static inline Process process_recv(Role sender) { return (Process){.kind = PROCESS_RECV, .recv = {sender}}; }
static inline Process process_run(void) { return (Process){.kind = PROCESS_RUN}; }
static inline Process process_return(bool holds) { return (Process){.kind = PROCESS_RETURN, .ret = {holds}}; }

static inline bool process_holds(Process process) { return process.kind != PROCESS_RETURN || process.ret.holds; }

#endif
