/* The speeds B0 to B9600, EXTA and EXTB. termios gives them BSD's values. */
#ifndef TTYSUITE_SYS_TTYDEV_H
#define TTYSUITE_SYS_TTYDEV_H
#pragma GCC system_header

#include <termios.h>

#endif
