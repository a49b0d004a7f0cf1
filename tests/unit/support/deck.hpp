/// Builds models from the text of decks, and looks at them.
#pragma once

#include <string>
#include <vector>

#include "throng/io/deck.hpp"
#include "throng/model/problem.hpp"

namespace throng::testing {

inline Deck deck_of(const std::string& text) { return parse_deck(text, "deck.ini"); }
inline Model model_of(const std::string& deck) { return build_model(deck_of(deck).statement); }
inline Problem problem_of(const std::string& deck) { return model_of(deck).problem; }

/// The text of a deck in input/.
std::string shipped(const std::string& name);

/// `e` with the model's [exact] entries in place of its unknowns, which it reads only locally.
Expr at_exact(const Expr& e, const Model& model);

/// The largest magnitude of a known expression at random points of the domain, or of a face.
double largest(const Expr& e, const Domain& domain, std::optional<End> face = {});

/// The largest difference between two known expressions over the axes in `domain`.
double gap(const std::string& domain, const std::string& left, const std::string& right);

}  // namespace throng::testing
