#pragma once
// The KKT system of an interior-point step, with the bounds eliminated. B is the matrix of the pieces, E adds up each
// hinge's pieces, and the rows are A v + Γ u.
//
//   [ Q + D   0    Bᵀ   Aᵀ ] [ v ]
//   [ 0       C   −Eᵀ   Γᵀ ] [ u ]  =  the right side,   with D, C, Θ and Φ diagonal and positive.
//   [ B      −E   −Θ    0  ] [ q ]
//   [ A       Γ    0   −Φ  ] [ y ]

#include <memory>

#include "qp/hinge/program.hpp"

namespace cosaddle::qp::hinge {

/// One vector of that system, or its four diagonal matrices.
struct Blocks {
  Values variables;
  Values hinges;
  Values pieces;
  Values rows;
};

/// Everything here is collective, and gives every rank the same digits.
class NewtonSystem {
 public:
  virtual ~NewtonSystem() = default;
  /// `rows` are the programme's, with ψ's present slope. False if round-off defeats it.
  virtual bool factorise(Blocks diagonals, const std::vector<Row>& rows) = 0;
  virtual Blocks solve(const Blocks& right) const = 0;
};

// Each borrows the programme.
/// By the normal equations in v, for a matrix that is split by pieces.
std::unique_ptr<NewtonSystem> system_in_variables(const Program& program);
/// By those in q and y, for one that is split by columns.
std::unique_ptr<NewtonSystem> system_in_rows(const Program& program);

/// The Cholesky factor of a matrix that rank 0 has. One rank does the arithmetic, since different processors would
/// give different digits. Collective.
class RootCholesky {
 public:
  explicit RootCholesky(MPI_Comm comm) : comm_(comm) {}

  /// Takes the lower triangle, and raises its diagonal as far as round-off makes necessary.
  bool factorise(const Dense& matrix);
  void solve(std::span<double> right) const;

 private:
  MPI_Comm comm_;
  Dense factor_;
};

}  // namespace cosaddle::qp::hinge
