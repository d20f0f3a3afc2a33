#pragma once

#include "skewflow/analysis.hpp"
#include "skewflow/ensemble.hpp"
#include "skewflow/error.hpp"
#include "skewflow/krylov.hpp"
#include "skewflow/members.hpp"
#include "skewflow/model.hpp"
#include "skewflow/table.hpp"
#include "skewflow/vector_field.hpp"
