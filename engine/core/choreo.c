#include "core/choreo.h"

static const Premise HOLDS = {PREMISE_HOLDS, ROLE_NONE};

Premise choreo_share(Choreo *step, const RoleSet *census, const RoleSet *owners, Role sender, Role receiver) {
  if (!roles_has(census, sender)) return (Premise){PREMISE_OUTSIDE_CENSUS, sender};
  if (!roles_has(census, receiver)) return (Premise){PREMISE_OUTSIDE_CENSUS, receiver};
  if (!roles_has(owners, sender)) return (Premise){PREMISE_NOT_OWNER, sender};
  *step = (Choreo){.kind = CHOREO_SHARE, .share = {sender, receiver, owners}};
  return HOLDS;
}

Premise choreo_run(Choreo *step, const RoleSet *census) {
  if (census->size != 1) return (Premise){PREMISE_NOT_ALONE, ROLE_NONE};
  *step = (Choreo){.kind = CHOREO_RUN, .run = {census->members[0]}};
  return HOLDS;
}

Premise choreo_enclave(Choreo *step, const RoleSet *census, const RoleSet *inner) {
  Role outsider = roles_first_outside(inner, census);
  if (outsider != ROLE_NONE) return (Premise){PREMISE_OUTSIDE_CENSUS, outsider};
  *step = (Choreo){.kind = CHOREO_ENCLAVE, .enclave = {inner}};
  return HOLDS;
}

Choreo choreo_return(void) { return (Choreo){.kind = CHOREO_RETURN}; }

Premise choreo_sender(const RoleSet *census, const RoleSet *owners) {
  Role sender = roles_first_inside(owners, census);
  return (Premise){sender == ROLE_NONE ? PREMISE_NO_SENDER : PREMISE_HOLDS, sender};
}

Premise choreo_read(const RoleSet *census, const RoleSet *owners) {
  Role stranger = roles_first_outside(census, owners);
  return stranger == ROLE_NONE ? HOLDS : (Premise){PREMISE_NOT_OWNER, stranger};
}
