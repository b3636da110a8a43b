#pragma once
// A term is one limit or one cost of a portfolio problem: a struct in terms/ with these three functions.
//
//   TermTraits traits() const;
//   void visit(FieldVisitor& fields);     Shows each of its fields.
//   void add_to(Builder& builder) const;  Throws InputError for a field that makes no sense. Collective.

#include <any>
#include <string_view>

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

class Builder;

/// Is shown the fields of a problem, under their names in the public structs, and may change them. Copying a problem
/// to a team, cutting it to a window, amending it for an account and hashing it are each one of these.
class FieldVisitor {
 public:
  virtual ~FieldVisitor() = default;

  virtual void number(std::string_view /*field*/, double& /*value*/) {}
  /// Null stands for `otherwise` at every asset.
  virtual void by_asset(std::string_view field, Vec& values, double otherwise) = 0;
  /// The positions of a portfolio, which make sense only together.
  virtual void portfolio(std::string_view field, Vec& positions) { by_asset(field, positions, 0); }
  virtual void groups(std::vector<Group>& groups) = 0;
  virtual void exposures(std::vector<Exposure>& exposures) {
    for (Exposure& exposure : exposures) by_asset("exposures." + exposure.name, exposure.values, 0);
  }
  virtual void bands(std::vector<Band>& /*bands*/) {}
  virtual void lots(std::vector<TaxLot>& /*lots*/) {}
  virtual void names(std::string_view /*field*/, std::vector<std::string>& /*names*/) {}

  /// For a count, a switch or an enumerator.
  template <class Whole>
  void whole(std::string_view field, Whole& value) {
    auto as_number = static_cast<double>(value);
    number(field, as_number);
    value = static_cast<Whole>(as_number);
  }
};

struct TermTraits {
  std::string_view name;        ///< For messages.
  bool is_set = true;           ///< Otherwise its fields have their defaults, and it adds nothing.
  bool is_convex = true;        ///< Otherwise it takes a search over the holdings.
  bool needs_holdings = false;  ///< It is about trades, and does not apply to a first purchase.
  bool uses_holdings = false;   ///< It is about trades, and applies to a first purchase too.
  bool is_cost = false;         ///< It is paid, and so comes off a backtest's returns.
  bool is_plain = false;        ///< The robust and the worst-case portfolios take it too.
  bool uses_scenarios = false;  ///< It is about the returns in the data's periods.
};

/// Holds a term of any kind, by value.
class Term {
 public:
  template <class Kind>
  explicit Term(Kind kind)
      : kind_(std::move(kind)),
        traits_([](const std::any& term) { return std::any_cast<const Kind&>(term).traits(); }),
        visit_([](std::any& term, FieldVisitor& fields) { std::any_cast<Kind&>(term).visit(fields); }),
        add_to_([](const std::any& term, Builder& builder) { std::any_cast<const Kind&>(term).add_to(builder); }) {}

  TermTraits traits() const { return traits_(kind_); }
  void visit(FieldVisitor& fields) { visit_(kind_, fields); }
  void add_to(Builder& builder) const { add_to_(kind_, builder); }
  /// Null if it is of another kind.
  template <class Kind>
  const Kind* as() const {
    return std::any_cast<Kind>(&kind_);
  }

 private:
  std::any kind_;
  TermTraits (*traits_)(const std::any&);
  void (*visit_)(std::any&, FieldVisitor&);
  void (*add_to_)(const std::any&, Builder&);
};

}  // namespace cosaddle
