#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// The names of Algorithm's enumerators on the command line, in order.
const std::vector<std::string>& method_names();

/// Declares --scale and --min-overlap.
void declare_scale(Flags& flags, Scale& scale, std::optional<int>& min_overlap);

inline constexpr const char* kModelGroup = "Covariance model";

/// The flags of the covariance model.
class ModelFlags {
 public:
  void declare(Flags& flags);
  /// Gives each flag that was not given its model's value. Throws InputError for flags that the data cannot serve.
  void resolve(const Flags& flags, MissingPolicy& missing, bool has_named_factors);

  const CovarianceOptions& options() const { return options_; }
  /// Whether the command has these flags, and the model is the classic one.
  bool is_classic() const { return declared_ && model_ == Model::classic; }

 private:
  void refuse_without_history(const Flags& flags) const;

  bool declared_ = false;
  Model model_ = Model::classic;
  CovarianceOptions options_;
};

}  // namespace cosaddle
