// Runge-Kutta methods that follow from their nodes.
#pragma once

#include "host/methods/method.hpp"

namespace skewflow {

/// The nodes must differ.
Tableau collocation(const Coefficients& nodes);

Tableau gauss(int stages);
Tableau radau_ia(int stages);
Tableau radau_iia(int stages);
Tableau lobatto_iiia(int stages);
Tableau lobatto_iiib(int stages);
Tableau lobatto_iiic(int stages);

}  // namespace skewflow
