#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <utility>

namespace sojourn {

/// Reports a loop's progress about ten times a second. The callback stops the run by throwing.
class Monitor {
public:
    Monitor() = default;
    explicit Monitor(std::function<void(std::size_t)> report) : report_(std::move(report)) {}

    /// Call once a pass. The clock is read less often while passes are quick.
    void tick(std::size_t done) {
        done_ = done;
        if (--countdown_ == 0) poll(done);
    }

    /// While this lives, pulse() on its thread reaches the monitor. A report that throws then leaves a row
    /// half taken, so only a loop that gives up its stepper on an exception may make one.
    class Listening {
    public:
        explicit Listening(Monitor& monitor) : outer_(std::exchange(listener_, &monitor)) {}
        Listening(const Listening&) = delete;
        ~Listening() { listener_ = outer_; }

    private:
        Monitor* outer_;
    };
    /// Call between the steps of a row that takes several, so that a slow row can be interrupted.
    static void pulse() {
        if (listener_) listener_->tick(listener_->done_);
    }

private:
    using Clock = std::chrono::steady_clock;

    void poll(std::size_t done) {
        const auto now = Clock::now();
        const bool quick = now - polled_ < std::chrono::milliseconds(1);
        countdown_ = interval_ = quick ? (interval_ < 256 ? 2 * interval_ : interval_) : 1;
        polled_ = now;
        if (report_ && now - reported_ >= std::chrono::milliseconds(100)) {
            reported_ = now;
            report_(done);
        }
    }

    std::function<void(std::size_t)> report_;
    Clock::time_point polled_ = Clock::now(), reported_ = polled_;
    unsigned interval_ = 1, countdown_ = 1;
    std::size_t done_ = 0;
    static inline thread_local Monitor* listener_ = nullptr;
};

} // namespace sojourn
