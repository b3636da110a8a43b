#pragma once

namespace cosaddle {

/// What a learning step has done, from the least telling to the most.
enum class StepKind {
  inner,     ///< It worked towards the next Θ, and measured nothing.
  climbing,  ///< It made a new Θ, but the multiplier's rank is still far too low.
  measured,  ///< It made a new Θ, and measured the residual.
  trusted,   ///< That, and it would have shown an eigenvalue below the floor.
};

}  // namespace cosaddle
