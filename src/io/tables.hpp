/// The tables that a deck names. Their numbers take the place of the name, so that the deck's own
/// text, and every result that records it, is whole without them.
#pragma once

#include "throng/io/deck.hpp"

namespace throng {

/// Whether a line of [domain] is an axis of states.
bool lists_states(const Setting& axis);

/// Turns each polygon("plan.csv") of [shape] into the list of its corners.
void inline_tables(std::vector<Setting>& settings, const std::string& deck_file,
                   const FileReader& read);

}  // namespace throng
