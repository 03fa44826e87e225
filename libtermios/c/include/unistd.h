/* The C library's unistd.h, with POSIX's rules for the foreground group. */
#ifndef TTYSUITE_UNISTD_H
#define TTYSUITE_UNISTD_H
#pragma GCC system_header

#include_next <unistd.h>

#ifdef __redox__
#ifdef __cplusplus
extern "C" {
#endif
pid_t tcgetpgrp(int) __asm__("ttysuite_tcgetpgrp");
int tcsetpgrp(int, pid_t) __asm__("ttysuite_tcsetpgrp");
#ifdef __cplusplus
}
#endif
#endif

#endif
