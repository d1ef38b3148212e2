// The embedded Runge-Kutta methods of Cash and Karp 1990, ACM Trans. Math. Softw. 16, 201-222.
//
// No weight of the fifth order is negative, so a mean over a step stays within the range of its values.
#pragma once

namespace sojourn::cash_karp {

constexpr int stages = 6;
constexpr double nodes[stages] = {0, 1. / 5, 3. / 10, 3. / 5, 1, 7. / 8};
constexpr double couplings[stages][stages - 1] = {
    {},
    {1. / 5},
    {3. / 40, 9. / 40},
    {3. / 10, -9. / 10, 6. / 5},
    {-11. / 54, 5. / 2, -70. / 27, 35. / 27},
    {1631. / 55296, 175. / 512, 575. / 13824, 44275. / 110592, 253. / 4096}};
constexpr double weights[stages] = {37. / 378, 0, 250. / 621, 125. / 594, 0, 512. / 1771};
constexpr double fourth_order[stages] = {2825. / 27648, 0,     18575. / 48384, 13525. / 55296,
                                         277. / 14336,  1. / 4};
constexpr double third_order[stages] = {19. / 54, 0, -10. / 27, 55. / 54, 0, 0};

} // namespace sojourn::cash_karp
