/* Reads /etc/ttytab. See ttytab(5). */
#ifndef TTYSUITE_TTYENT_H
#define TTYSUITE_TTYENT_H
#pragma GCC system_header

#define _PATH_TTYTAB "/etc/ttytab"

/* Valid until the next entry is returned. */
struct ttyent {
    char *ty_name;   /* the line's name */
    char *ty_type;   /* the terminal's type */
    char **ty_getty; /* the program's words, ended by NULL; NULL for none */
    char **ty_init;  /* the init command's, likewise */
};

#ifdef __cplusplus
extern "C" {
#endif
/* The next entry, or NULL. Opens the table if need be, and skips faulty lines. */
struct ttyent *getttyent(void) __asm__("ttysuite_getttyent");
/* The entry with this name, or NULL. Searches from the start. */
struct ttyent *getttynam(const char *) __asm__("ttysuite_getttynam");
/* Opens or rewinds the table. Returns 0, or -1 with errno as open sets it. */
int setttyent(void) __asm__("ttysuite_setttyent");
/* The same, with another file from now on. NULL means /etc/ttytab. */
int setttyentpath(const char *) __asm__("ttysuite_setttyentpath");
/* Closes the table. */
void endttyent(void) __asm__("ttysuite_endttyent");
#ifdef __cplusplus
}
#endif

#endif
