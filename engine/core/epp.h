/* Endpoint projection. */
#ifndef CHORLUA_CORE_EPP_H
#define CHORLUA_CORE_EPP_H

#include "core/choreo.h"
#include "core/process.h"

/* What `target`, a role of the step's census, does for `step`. Pure and total. */
Process epp(const Choreo *step, Role target);

#endif
