#pragma once

#include <map>

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// Everything that decides the answer, as short texts that do not depend on the rank count. Each key fits the sentence
/// "its … not the same". Keys and texts are part of the checkpoint format. Collective.
std::map<std::string, std::string> identify(const Market& market, const PortfolioOptions& options);

}  // namespace cosaddle
