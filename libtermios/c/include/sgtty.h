/* The 4.2BSD terminal interface: sg_flags, the local mode word, gtty and stty. */
#ifndef TTYSUITE_SGTTY_H
#define TTYSUITE_SGTTY_H
#pragma GCC system_header

#include <sys/ioctl.h>
#include <termios.h> /* for ECHO, the speeds and the delays */

/* sg_flags */
#define TANDEM       0x0001      /* pace input with STOP and START */
#define CBREAK       0x0002      /* no line editing */
#define LCASE        0x0004      /* a terminal with capitals only */
#define CRMOD        0x0010      /* CR is typed for NL; NL leaves as CR NL */
#define RAW          0x0020      /* no processing */
#define ODDP         0x0040      /* accept odd parity */
#define EVENP        0x0080      /* accept even parity */
#define ANYP         0x00C0
#define NLDELAY      0x0300
#define TBDELAY      0x0C00
#define CRDELAY      0x3000
#define VTDELAY      0x4000
#define BSDELAY      0x8000
#define ALLDELAY     0xFF00

#ifndef __redox__
/* Linux's c_oflag has other values under these names. */
#undef NL0
#undef NL1
#undef NL2
#undef NL3
#undef TAB0
#undef TAB1
#undef TAB2
#undef XTABS
#undef CR0
#undef CR1
#undef CR2
#undef CR3
#undef FF0
#undef FF1
#undef BS0
#undef BS1
#define NL0          0x0000
#define NL1          0x0100
#define NL2          0x0200
#define NL3          0x0300
#define TAB0         0x0000
#define TAB1         0x0400
#define TAB2         0x0800
#define XTABS        0x0C00
#define CR0          0x0000
#define CR1          0x1000
#define CR2          0x2000
#define CR3          0x3000
#define FF0          0x0000
#define FF1          0x4000
#define BS0          0x0000
#define BS1          0x8000
#endif

/* The local mode word */
#define LCRTBS       0x0001      /* erase by backspace */
#define LPRTERA      0x0002      /* erase by printing */
#define LCRTERA      0x0004      /* erase by backspace, space, backspace */
#define LTILDE       0x0008      /* ~ leaves as a backquote */
#define LMDMBUF      0x0010      /* the carrier paces output */
#define LLITOUT      0x0020      /* no output processing */
#define LTOSTOP      0x0040      /* background writers get SIGTTOU */
#define LFLUSHO      0x0080      /* output is being discarded */
#define LNOHANG      0x0100      /* losing the carrier does not hang up */
#define LDODTR       0x0200      /* DTR paces input */
#define LCRTKIL      0x0400      /* KILL wipes the line */
#define LDOCTS       0x0800      /* CTS paces output */
#define LCTLECH      0x1000      /* echo control characters as ^X */
#define LPENDIN      0x2000      /* retype the unfinished line */
#define LDECCTQ      0x4000      /* only START restarts output */
#define LNOFLSH      0x8000      /* signal characters do not flush */

#ifdef __cplusplus
extern "C" {
#endif
int gtty(int, struct sgttyb *) __asm__("ttysuite_gtty");
int stty(int, const struct sgttyb *) __asm__("ttysuite_stty");
#ifdef __cplusplus
}
#endif

#endif
