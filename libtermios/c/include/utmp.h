/* The C library's utmp.h, with a login_tty that acquires the terminal. */
#ifndef TTYSUITE_UTMP_H
#define TTYSUITE_UTMP_H
#pragma GCC system_header

#include_next <utmp.h>

#ifdef __redox__
#ifdef __cplusplus
extern "C" {
#endif
int login_tty(int) __asm__("ttysuite_login_tty");
#ifdef __cplusplus
}
#endif
#endif

#endif
