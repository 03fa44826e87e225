/* The C library's pty.h, with a forkpty whose child gets a controlling terminal. */
#ifndef TTYSUITE_PTY_H
#define TTYSUITE_PTY_H
#pragma GCC system_header

#include_next <pty.h>

#ifdef __redox__
#include <termios.h>

#ifdef __cplusplus
extern "C" {
#endif
int openpty(int *, int *, char *, const struct termios *, const struct winsize *)
    __asm__("ttysuite_openpty");
int forkpty(int *, char *, const struct termios *, const struct winsize *)
    __asm__("ttysuite_forkpty");
#ifdef __cplusplus
}
#endif
#endif

#endif
