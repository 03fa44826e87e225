/* The special characters of Version 7 and of 4.2BSD. -1 disables one. */
#ifndef TTYSUITE_SYS_TTYCHARS_H
#define TTYSUITE_SYS_TTYCHARS_H
#pragma GCC system_header

struct tchars {
    char t_intrc;  /* sends SIGINT */
    char t_quitc;  /* sends SIGQUIT */
    char t_startc; /* restarts output */
    char t_stopc;  /* stops output */
    char t_eofc;   /* ends the input */
    char t_brkc;   /* ends a line, as newline does */
};

struct ltchars {
    char t_suspc;  /* sends SIGTSTP */
    char t_dsuspc; /* sends SIGTSTP when it is read */
    char t_rprntc; /* shows the line again */
    char t_flushc; /* toggles the discarding of output */
    char t_werasc; /* erases a word */
    char t_lnextc; /* makes the next character data */
};

#endif
