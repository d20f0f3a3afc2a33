// What each kind of model adds to the tables that all kinds share. Each function declares the kind's variables in a
// scope that knows the sizes, parameters and definitions, and fills in its part of the equations.
#pragma once

#include "host/model/equations.hpp"

namespace skewflow {

void build_flow(const TomlNode& file, Scope& scope, Equations& equations);
void build_matrix(const TomlNode& file, Scope& scope, Equations& equations);
void build_hamiltonian(const TomlNode& file, Scope& scope, Equations& equations);
void build_oscillatory(const TomlNode& file, Scope& scope, Equations& equations);
void build_poisson(const TomlNode& file, Scope& scope, Equations& equations);

/// Finds out what the generator is.
void classify_generator(MatrixEquation& equation);

// These need the equations' inputs.
void read_events(const TomlNode& file, Scope& scope, Equations& equations);
void read_partition(const TomlNode& file, Scope& scope, Equations& equations);
void read_splitting(const TomlNode& file, Scope& scope, Equations& equations);
/// The variable that an entry of a table names, or else that of this name. It fails at the entry if there is none.
int variable_named(const Entry& entry, const Equations& equations, std::string name = {});

/// Declares the entries of a required table as variables, and returns them.
std::vector<Entry> declare_variables(const TomlNode& file, const std::string& table, Scope& scope);

}  // namespace skewflow
