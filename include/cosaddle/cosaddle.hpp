#pragma once

#include <cosaddle/models/accounts.hpp>
#include <cosaddle/models/backtest.hpp>
#include <cosaddle/models/benchmark.hpp>
#include <cosaddle/models/frontier.hpp>
#include <cosaddle/models/learning.hpp>
#include <cosaddle/models/portfolio.hpp>
#include <cosaddle/models/risk_model.hpp>
#include <cosaddle/models/robust.hpp>
#include <cosaddle/models/tail_risk.hpp>
#include <cosaddle/parallel/error.hpp>
#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/parallel/session.hpp>
#include <cosaddle/saddle/constrained.hpp>
#include <cosaddle/saddle/methods.hpp>
#include <cosaddle/saddle/run.hpp>
