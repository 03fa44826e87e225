/* The C library's sys/file.h. BSD programs expect FREAD, FWRITE and FASYNC from it. */
#ifndef TTYSUITE_SYS_FILE_H
#define TTYSUITE_SYS_FILE_H
#pragma GCC system_header

#include_next <sys/file.h>
#include <fcntl.h>

#endif
