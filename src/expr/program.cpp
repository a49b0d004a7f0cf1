/// Chooses instructions and registers.
#include "program.hpp"

#include "throng/expr/calculus.hpp"

namespace throng {

class Program::Compiler {
 public:
  Compiler(Program& program, std::span<const Expr> outputs, std::span<const Expr> columns,
           std::span<const Expr> scalars)
      : program_(program) {
    int& next = program_.slots_;
    for (const Expr& e : columns) values_[e] = {.slot = next++, .input = true, .varies = true};
    const int first_output = next;
    next += static_cast<int>(outputs.size());
    for (const Expr& e : scalars) values_[e] = {.slot = next++, .input = true};

    const auto order = nodes(outputs, [&](const Expr& e) { return !values_.contains(e); });
    plan(order, outputs);
    for (int k = 0; k < std::ssize(outputs); ++k) {
      Value& value = values_[outputs[k]];
      if (value.varies && value.slot < 0) value.slot = first_output + k;
    }
    for (const Expr& e : order) {
      if (!values_[e].input && values_[e].uses > 0) emit(e);
    }
    for (int k = 0; k < std::ssize(outputs); ++k) {
      const int slot = values_[outputs[k]].slot;
      if (slot == first_output + k) continue;
      program_.each_.push_back({Form::scale, Op::multiply, first_output + k, slot, slot, 1});
    }
  }

 private:
  struct Value {
    int slot = -1;
    int uses = 0;
    bool input = false;
    bool varies = false;
    Instruction instruction;
    std::vector<Expr> reads;
  };

  /// Finds each node's instruction, and how many other instructions read its result.
  void plan(const std::vector<Expr>& order, std::span<const Expr> outputs) {
    for (const Expr& e : order) {
      Value& value = values_[e];
      if (value.input) continue;
      select(e, value);
      for (const Expr& read : value.reads) value.varies |= values_[read].varies;
    }
    for (const Expr& e : outputs) ++values_[e].uses;
    for (auto e = order.rbegin(); e != order.rend(); ++e) {
      if (values_[*e].uses == 0) continue;
      for (const Expr& read : values_[*e].reads) ++values_[read].uses;
    }
  }

  void select(const Expr& e, Value& value) {
    const auto choose = [&](Form form, double number, std::vector<Expr> reads) {
      value.instruction = {.form = form, .op = e.op(), .number = number};
      value.reads = std::move(reads);
    };
    if (const auto number = e.as_number()) return choose(Form::fill, *number, {});
    if (e.operands().empty()) throw std::logic_error("an expression holds a leaf with no value");
    const Expr& a = e.operands().front();
    const Expr& b = e.operands().back();
    if (const Scaled s = split_factor(e); s.factor != 1) return choose(Form::scale, s.factor, {b});
    if (e.op() == Op::power && b.as_number() == 0.5) return choose(Form::root, 0, {a});
    if (e.op() == Op::soft_power && b.as_number() == -0.5) {
      return choose(Form::soft_inverse_root, 0, {a});
    }
    if (e.op() == Op::add) {
      for (const auto& [term, other] : {std::pair(a, b), std::pair(b, a)}) {
        const Value& scaled = values_[term];
        if (scaled.instruction.form != Form::scale) continue;
        return choose(Form::axpy, scaled.instruction.number, {scaled.reads[0], other});
      }
    }
    choose(Form::general, 0, {a, b});
  }

  void emit(const Expr& e) {
    Value& value = values_[e];
    for (const Expr& read : value.reads) {
      Value& operand = values_[read];
      if (--operand.uses == 0 && operand.varies && !operand.input) free_.push_back(operand.slot);
    }
    if (value.slot < 0 && value.varies && !free_.empty()) {
      value.slot = free_.back();
      free_.pop_back();
    }
    if (value.slot < 0) value.slot = program_.slots_++;
    Instruction instruction = value.instruction;
    instruction.result = value.slot;
    instruction.a = value.reads.empty() ? value.slot : values_[value.reads.front()].slot;
    instruction.b = value.reads.empty() ? value.slot : values_[value.reads.back()].slot;
    (value.varies ? program_.each_ : program_.once_).push_back(instruction);
  }

  Program& program_;
  ExprMap<Value> values_;
  std::vector<int> free_;
};

Program::Program(std::span<const Expr> outputs, std::span<const Expr> columns,
                 std::span<const Expr> scalars) {
  const Compiler compiler(*this, outputs, columns, scalars);
}

}  // namespace throng
