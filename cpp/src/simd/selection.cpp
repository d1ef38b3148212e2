#include "simd/dispatch.hpp"
