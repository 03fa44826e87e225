/* The C library's termios.h, with the flags and functions that stock relibc lacks. */
#ifndef TTYSUITE_TERMIOS_H
#define TTYSUITE_TERMIOS_H
#pragma GCC system_header

#include_next <termios.h>

#ifdef __redox__
/* c_iflag */
#define IUCLC        0x1000      /* capitals arrive as small letters */
#define IMAXBEL      0x2000      /* ring when the line is full */
#define IUTF8        0x4000      /* input is UTF-8 */

/* c_oflag. sgtty.h gives the delays the same values. */
#define NLDLY        0x0300
#define NL0          0x0000
#define NL1          0x0100
#define NL2          0x0200
#define NL3          0x0300
#define TABDLY       0x0C00
#define TAB0         0x0000
#define TAB1         0x0400
#define TAB2         0x0800
#define TAB3         0x0C00
#define XTABS        0x0C00      /* tabs leave as spaces */
#define OXTABS       XTABS
#define CRDLY        0x3000
#define CR0          0x0000
#define CR1          0x1000
#define CR2          0x2000
#define CR3          0x3000
#define FFDLY        0x4000
#define FF0          0x0000
#define FF1          0x4000
#define BSDLY        0x8000
#define BS0          0x0000
#define BS1          0x8000
#define VTDLY        0x10000
#define VT0          0x00000
#define VT1          0x10000
#define ONOEOT       0x20000     /* drop ^D */
#define OTILDE       0x40000     /* ~ leaves as a backquote */
#define OLITOUT      0x80000     /* suspend OPOST */

/* c_cflag */
#define CBAUD        0x1F        /* the output speed */
#define CIBAUD       0x1F000000  /* the input speed */
#define CCTS_OFLOW   0x10000     /* CTS paces output */
#define CRTS_IFLOW   0x20000     /* RTS paces input */
#define CRTSCTS      0x30000     /* both */
#define CDTR_IFLOW   0x40000     /* DTR paces input */
#define MDMBUF       0x100000    /* the carrier paces output */
#define CMSPAR       0x200000    /* mark or space parity */
#define CNOHANG      0x400000    /* losing the carrier does not hang up */
#define EXTA         B19200
#define EXTB         B38400

/* c_lflag */
#define ECHOKE       0x1         /* KILL wipes the line */
#define ECHOPRT      0x20        /* erase by printing */
#define ECHOCTL      0x40        /* echo control characters as ^X */
#define EXTPROC      0x800       /* the far end edits */
#define XCASE        0x1000      /* capitals follow a backslash */
#define ECHOBS       0x2000      /* erase by backspace alone */
#define FLUSHO       0x800000    /* output is being discarded */
#define PENDIN       0x20000000  /* retype the unfinished line */

/* c_cc */
#define VSWTC        VSWTCH
#define VDSUSP       11          /* suspend when read */

#ifdef __cplusplus
extern "C" {
#endif
int tcgetattr(int, struct termios *) __asm__("ttysuite_tcgetattr");
void cfmakeraw(struct termios *) __asm__("ttysuite_cfmakeraw");
int tcsetattr(int, int, const struct termios *) __asm__("ttysuite_tcsetattr");
pid_t tcgetsid(int) __asm__("ttysuite_tcgetsid");
speed_t cfgetispeed(const struct termios *) __asm__("ttysuite_cfgetispeed");
speed_t cfgetospeed(const struct termios *) __asm__("ttysuite_cfgetospeed");
int cfsetispeed(struct termios *, speed_t) __asm__("ttysuite_cfsetispeed");
int cfsetospeed(struct termios *, speed_t) __asm__("ttysuite_cfsetospeed");
int cfsetspeed(struct termios *, speed_t) __asm__("ttysuite_cfsetspeed");
#ifdef __cplusplus
}
#endif
#endif

#endif
