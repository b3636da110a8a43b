#pragma once

namespace cosaddle {

/// From now on SIGTERM, SIGINT, SIGUSR1, SIGUSR2 and, unless it is ignored, SIGHUP ask the run to stop, rather than
/// ending it.
void catch_stop_signals();
bool stop_signal_arrived();

}  // namespace cosaddle
