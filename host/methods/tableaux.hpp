// Published Runge-Kutta coefficients.
#pragma once

#include "host/methods/method.hpp"

namespace skewflow::tableaux {

Tableau fehlberg();
Tableau tsitouras();
Tableau dormand_prince_853();
Tableau symplectic_radau();

}  // namespace skewflow::tableaux
