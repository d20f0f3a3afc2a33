#pragma once

#include "host/backend/second_attempt.hpp"

namespace skewflow {

/// Runs whole chains in waves: the first members of many chains as one ensemble, then their second ones, and so on. A
/// member that follows a failure gets NaN to go on from. The receiver sees one run, with a chunk for each chain.
HandedOn run_chains(Backend& first, const Work& work, const SecondAttempt& second, const Receiver& receiver);

}  // namespace skewflow
