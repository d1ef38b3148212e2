// The explicit method of order 5 of Dormand and Prince 1980, J. Comput. Appl. Math. 6, 19-26, with the dense
// output of Hairer, Norsett and Wanner 1993, Solving Ordinary Differential Equations I, section II.6.
#pragma once

#include <cmath>

#include "ode/step.hpp"

namespace sojourn::ode {

class DormandPrince {
public:
    static constexpr double error_order = 5;
    /// A step is stable up to this multiple of the fastest time scale.
    static constexpr double stability_limit = 3.3;

    DormandPrince(std::size_t states, std::size_t size) : point_(states), last_point_(states) {
        for (auto& slopes : inner_) slopes.resize(size);
    }

    template <class System>
    void take(System& system, Step& step) {
        const double h = step.length;
        const double* const y = step.start.data();
        const double* const k1 = step.first_slopes.data();
        double *const k2 = inner_[0].data(), *const k3 = inner_[1].data(), *const k4 = inner_[2].data();
        double *const k5 = inner_[3].data(), *const k6 = inner_[4].data(),
                      *const k7 = step.last_slopes.data();
        const auto stage = [&](double* slopes, auto mean_slope) {
            for (std::size_t i = 0; i < step.states; ++i) point_[i] = y[i] + h * mean_slope(i);
            system.slopes(point_.data(), slopes);
        };
        stage(k2, [=](std::size_t i) { return 1. / 5 * k1[i]; });
        stage(k3, [=](std::size_t i) { return 3. / 40 * k1[i] + 9. / 40 * k2[i]; });
        stage(k4, [=](std::size_t i) { return 44. / 45 * k1[i] - 56. / 15 * k2[i] + 32. / 9 * k3[i]; });
        stage(k5, [=](std::size_t i) {
            return 19372. / 6561 * k1[i] - 25360. / 2187 * k2[i] + 64448. / 6561 * k3[i] - 212. / 729 * k4[i];
        });
        stage(k6, [=](std::size_t i) {
            return 9017. / 3168 * k1[i] - 355. / 33 * k2[i] + 46732. / 5247 * k3[i] + 49. / 176 * k4[i] -
                   5103. / 18656 * k5[i];
        });
        // The weights add up to 1. As differences from the first slope, they keep a constant one exact.
        for (std::size_t i = 0; i < step.change.size(); ++i)
            step.change[i] = h * (k1[i] + (500. / 1113 * (k3[i] - k1[i]) + 125. / 192 * (k4[i] - k1[i]) -
                                           2187. / 6784 * (k5[i] - k1[i]) + 11. / 84 * (k6[i] - k1[i])));
        for (std::size_t i = 0; i < step.states; ++i) last_point_[i] = y[i] + step.change[i];
        system.slopes(last_point_.data(), k7);
        for (std::size_t i = 0; i < step.error.size(); ++i)
            step.error[i] = h * (71. / 57600 * k1[i] - 71. / 16695 * k3[i] + 71. / 1920 * k4[i] -
                                 17253. / 339200 * k5[i] + 22. / 525 * k6[i] - 1. / 40 * k7[i]);
    }

    Path path(const Step& step, std::size_t i) const {
        const double h = step.length;
        const double a = h * step.first_slopes[i] - step.change[i];
        const double b = step.change[i] - h * step.last_slopes[i] - a;
        const double c =
            -12715105075. / 11282082432 * step.first_slopes[i] + 87487479700. / 32700410799 * inner_[1][i] -
            10690763975. / 1880347072 * inner_[2][i] + 701980252875. / 199316789632 * inner_[3][i] -
            1453857185. / 822651844 * inner_[4][i] + 69997945. / 29380423 * step.last_slopes[i];
        return Path::bent(step.change[i], a, b, h * c);
    }

    /// The system's fastest rate [1/T], from the two stages at the end of the step.
    double fastest_rate(const Step& step) const {
        double slopes = 0, points = 0;
        for (std::size_t i = 0; i < step.states; ++i) {
            slopes += std::abs(step.last_slopes[i] - inner_[4][i]);
            points += std::abs(last_point_[i] - point_[i]);
        }
        return points > 0 ? slopes / points : 0;
    }

private:
    std::array<std::vector<double>, 5> inner_; ///< the slopes of stages 2 to 6
    std::vector<double> point_, last_point_;
};

} // namespace sojourn::ode
