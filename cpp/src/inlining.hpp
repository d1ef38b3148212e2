// A loop of short calls, such as HEIST's storms, would spend an eighth of its time on them. They are inlined
// into it, except for the rare and the long ones, which would crowd its registers.
#pragma once

#ifdef __GNUC__
#define SOJOURN_INLINE_CALLS [[gnu::flatten]]
#define SOJOURN_NO_INLINE [[gnu::noinline]]
#else
#define SOJOURN_INLINE_CALLS
#define SOJOURN_NO_INLINE
#endif
