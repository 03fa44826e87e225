/* The C library's sys/ioctl.h, with the terminal requests of 4.2BSD. */
#ifndef TTYSUITE_SYS_IOCTL_H
#define TTYSUITE_SYS_IOCTL_H
#pragma GCC system_header

/* relibc's prototype refuses a number or nothing as the argument, so it is put aside. */
#define ioctl ttysuite_stock_ioctl
#include_next <sys/ioctl.h>
#undef ioctl
#include <sys/ttychars.h>

#ifdef __redox__
/* These have Linux's numbers, as relibc's own do. */
#define TIOCEXCL     0x540C      /* refuse further opens */
#define TIOCNXCL     0x540D      /* permit them */
#define TIOCOUTQ     0x5411      /* int: bytes not yet sent */
#define TIOCSTI      0x5412      /* char: act as if it were typed */
#define TIOCMGET     0x5415      /* int: get the modem lines */
#define TIOCMBIS     0x5416      /* int: raise these */
#define TIOCMBIC     0x5417      /* int: drop these */
#define TIOCMSET     0x5418      /* int: set them all */
#define TIOCINQ      FIONREAD
#define TIOCPKT      0x5420      /* int: a master's packet mode */
#define TIOCNOTTY    0x5422      /* give up the controlling terminal */
#define TIOCSBRK     0x5427      /* start a break */
#define TIOCCBRK     0x5428      /* end it */
#define TIOCVHANGUP  0x5437      /* hang up every other handle */
#define FIOASYNC     0x5452      /* int: SIGIO on input */

#define TIOCM_DTR    0x002
#define TIOCM_RTS    0x004
#define TIOCM_CTS    0x020
#define TIOCM_CAR    0x040
#define TIOCM_CD     TIOCM_CAR
#define TIOCM_RNG    0x080
#define TIOCM_RI     TIOCM_RNG
#define TIOCM_DSR    0x100

/* The first byte of a read in packet mode. */
#define TIOCPKT_DATA       0x00
#define TIOCPKT_FLUSHREAD  0x01
#define TIOCPKT_FLUSHWRITE 0x02
#define TIOCPKT_STOP       0x04
#define TIOCPKT_START      0x08
#define TIOCPKT_NOSTOP     0x10
#define TIOCPKT_DOSTOP     0x20
#define TIOCPKT_IOCTL      0x40
#else
/* relibc has this structure here already. */
struct sgttyb {
    char sg_ispeed;
    char sg_ospeed;
    char sg_erase;
    char sg_kill;
    unsigned short sg_flags;
};

/* Linux numbers its disciplines differently. */
#undef TIOCGETD
#undef TIOCSETD
#endif

#define TIOCGETD     0x7400      /* int: get the discipline */
#define TIOCSETD     0x7401      /* int: set it */
#define TIOCHPCL     0x7402      /* hang up on the last close */
#define TIOCGETP     0x7408      /* sgttyb: get */
#define TIOCSETP     0x7409      /* sgttyb: drain, flush and set */
#define TIOCSETN     0x740A      /* sgttyb: set at once */
#define TIOCFLUSH    0x7410      /* int: FREAD, FWRITE, or 0 for both */
#define TIOCSETC     0x7411      /* tchars: set */
#define TIOCGETC     0x7412      /* tchars: get */
#define TIOCSTART    0x746E      /* restart output */
#define TIOCSTOP     0x746F      /* stop output */
#define TIOCGLTC     0x7474      /* ltchars: get */
#define TIOCSLTC     0x7475      /* ltchars: set */
#define TIOCCDTR     0x7478      /* drop DTR */
#define TIOCSDTR     0x7479      /* raise DTR */
#define TIOCLGET     0x747C      /* int: get the local mode word */
#define TIOCLSET     0x747D      /* int: set it */
#define TIOCLBIC     0x747E      /* int: clear these bits of it */
#define TIOCLBIS     0x747F      /* int: set these bits of it */

#define OTTYDISC     0
#define NETLDISC     1           /* refused with EINVAL */
#define NTTYDISC     2

#ifdef __cplusplus
extern "C" {
#endif
int ioctl(int, unsigned long, ...) __asm__("ttysuite_ioctl");
#ifdef __cplusplus
}
#endif

#endif
