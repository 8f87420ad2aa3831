//! Names that the C library defines. An import may name such a function without any definition in the user's files.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

/// Each also exists with the suffix `f` and `l`.
const MATH: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 expm1 fabs \
    fdim floor fma fmax fmin fmod frexp hypot ldexp lgamma log log10 log1p log2 logb modf nearbyint nextafter pow \
    remainder rint round scalbn sin sinh sqrt tan tanh tgamma trunc";

const OTHERS: &str = "_exit _Exit abort abs access alarm asctime atexit atof atoi atol atoll bsearch bzero calloc chdir \
    chmod chown clearerr clearenv clock clock_gettime close creat ctime difftime div dprintf drand48 dup dup2 err errx \
    error execl execv execvp exit fclose fdopen feof ferror fflush fgetc fgets fileno fopen fork fprintf fputc fputs \
    fread free freopen fscanf fseek fsync ftell fwrite getc getchar getcwd getenv gethostname getline getpid getppid \
    gettimeofday getuid gmtime herror isalnum isalpha isatty isdigit islower isspace isupper kill labs link llround \
    localtime lrand48 lrint lround lseek malloc memchr memcmp memcpy memmove memset mkdir mkfifo mkstemp mktime \
    nanosleep nice open pause pclose perror pipe popen printf psignal putc putchar putenv puts qsort quick_exit raise \
    rand random read realloc remove rename rewind rmdir scanf sched_yield setbuf setenv setlocale setvbuf signal sleep \
    snprintf sprintf srand srand48 srandom sscanf stat strcasecmp strcat strchr strcmp strcpy strdup strerror strftime \
    strlen strncat strncmp strncpy strrchr strstr strtod strtok strtol strtoul symlink sync syslog system time tmpfile \
    tolower toupper truncate tzset \
    umask ungetc unlink unsetenv usleep vfprintf vprintf wait waitpid warn warnx write";

pub(super) fn returns_real(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> = LazyLock::new(|| MATH.split_whitespace().collect());
    NAMES.contains(name)
}

/// Whether a `<...>` header may define this macro.
pub(super) fn may_define_macro(name: &str) -> bool {
    let prefixes =
        ["M_", "MPI_", "INT_", "UINT_", "LONG_", "CHAR_", "DBL_", "FLT_", "SIZE_", "PATH_", "RAND_", "EXIT_"];
    prefixes.iter().any(|prefix| name.starts_with(prefix))
        || ["NULL", "EOF", "NAN", "INFINITY", "assert"].contains(&name)
}

pub(super) fn defines(name: &str) -> bool {
    returns_real(name)
        || name.strip_suffix(['f', 'l']).is_some_and(returns_real)
        || OTHERS.split_whitespace().any(|known| known == name)
        || ["MPI_", "pthread_", "omp_"].iter().any(|prefix| name.starts_with(prefix))
}
