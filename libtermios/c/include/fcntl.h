/* The C library's fcntl.h, with an O_NOCTTY that arrives, and BSD's names for flags. */
#ifndef TTYSUITE_FCNTL_H
#define TTYSUITE_FCNTL_H
#pragma GCC system_header

#include_next <fcntl.h>

/* For TIOCFLUSH. */
#define FREAD  1
#define FWRITE 2

#ifndef FASYNC
#define FASYNC O_ASYNC
#endif
#ifndef FNDELAY
#define FNDELAY O_NONBLOCK
#endif

#ifdef __redox__
#ifdef __cplusplus
extern "C" {
#endif
int open(const char *, int, ...) __asm__("ttysuite_open");
int openat(int, const char *, int, ...) __asm__("ttysuite_openat");
int posix_openpt(int) __asm__("ttysuite_posix_openpt");
#ifdef __cplusplus
}
#endif
#endif

#endif
