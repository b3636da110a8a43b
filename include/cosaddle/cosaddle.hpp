#pragma once

#include <cosaddle/models/portfolio.hpp>
#include <cosaddle/parallel/error.hpp>
#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/parallel/session.hpp>
#include <cosaddle/saddle/methods.hpp>
#include <cosaddle/saddle/run.hpp>
