#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "qp/saddle_form.hpp"

namespace cosaddle {

/// The method for an algorithm, with the steps that suit the scaled portfolio problem. Collective.
std::unique_ptr<Method> make_portfolio_method(Algorithm algorithm, const qp::SaddleForm& form, Learner& learner,
                                              const qp::Point& start);

}  // namespace cosaddle
