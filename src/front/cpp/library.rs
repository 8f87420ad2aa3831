//! What is known of the C and C++ libraries and of LuNA's headers, none of which are read.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

use super::types::Base;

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

const HEADERS: &str = "algorithm assert.h cassert cmath cstdio cstdlib cstring ctime ctype.h errno.h float.h iostream \
    limits.h malloc.h math.h memory.h mpi.h omp.h pthread.h stdarg.h stddef.h stdint.h stdio.h stdlib.h string string.h \
    sys/stat.h sys/time.h sys/types.h time.h unistd.h vector";

/// The macros of `ucenv.h` that user code calls, as far as they bear on control flow.
pub(super) const LUNA_MACROS: [&str; 8] = [
    "ABORT(text) { throw text; }",
    "NIMPL { throw 0; }",
    "ERROR(text) { (void)(text); }",
    "WARN(text) { (void)(text); }",
    "NOTE(text) { (void)(text); }",
    "INFO(text) { (void)(text); }",
    "TRACE(text) {}",
    "LOG(text) {}",
];

fn is_among(name: &str, list: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known == name)
}

pub(super) fn is_system_header(name: &str) -> bool {
    is_among(name, HEADERS)
}

pub(super) fn is_math(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> = LazyLock::new(|| MATH.split_whitespace().collect());
    NAMES.contains(name)
}

pub(super) fn never_returns(name: &str) -> bool {
    is_among(
        name,
        "exit _exit _Exit quick_exit abort terminate err errx MPI_Abort __builtin_trap __builtin_unreachable",
    )
}

/// The result of a library function that changes none of its arguments, other than those of [`is_math`].
pub(super) fn result_of(name: &str) -> Option<Base> {
    Some(match name {
        "atoi"
        | "stoi"
        | "rand"
        | "strcmp"
        | "strncmp"
        | "printf"
        | "scanf"
        | "fscanf"
        | "sscanf"
        | "getpid"
        | "system"
        | "omp_get_thread_num"
        | "omp_get_num_threads"
        | "omp_get_max_threads" => Base::Int,
        "atof" | "stod" | "strtod" | "drand48" | "difftime" | "MPI_Wtime" | "omp_get_wtime" => Base::Double,
        "atol" | "stol" | "strtol" | "labs" | "lround" | "lrint" | "random" | "time" | "clock" => Base::Long,
        "strlen" => Base::Size,
        "stof" => Base::Float,
        "to_string" => Base::StdString,
        "fill" | "fill_n" | "copy_n" | "accumulate" | "setw" | "setprecision" | "isnan" | "isinf" => Base::Unknown,
        _ if name.strip_suffix('f').is_some_and(is_math) => Base::Float,
        _ => return defines(name).then_some(Base::Unknown),
    })
}

/// The type of a constant of the system's headers, and its value if that is an int.
pub(super) fn constant(name: &str) -> Option<(Base, Option<i64>)> {
    Some(match name {
        "INT_MAX" | "RAND_MAX" => (Base::Int, Some(i32::MAX.into())),
        "INT_MIN" => (Base::Int, Some(i32::MIN.into())),
        "EXIT_SUCCESS" => (Base::Int, Some(0)),
        "EXIT_FAILURE" => (Base::Int, Some(1)),
        "M_PI" | "M_PI_2" | "M_PI_4" | "M_E" | "M_SQRT2" | "M_LN2" | "DBL_MAX" | "DBL_MIN" | "DBL_EPSILON"
        | "HUGE_VAL" => (Base::Double, None),
        "cout" | "cerr" | "clog" => (Base::Library, None),
        _ => return None,
    })
}

/// Methods of the standard containers that change the container and none of their arguments.
pub(super) fn changes_container(method: &str) -> bool {
    is_among(method, "push_back push_front push pop_back pop_front pop resize assign insert erase clear append")
}

/// Those that change neither.
pub(super) fn inspects_container(method: &str) -> bool {
    is_among(method, "size length empty at front back find count substr str c_str reserve precision width")
}

/// Whether a `<...>` header may define this macro.
pub(super) fn may_define_macro(name: &str) -> bool {
    let prefixes =
        ["M_", "MPI_", "INT_", "UINT_", "LONG_", "CHAR_", "DBL_", "FLT_", "SIZE_", "PATH_", "RAND_", "EXIT_"];
    prefixes.iter().any(|prefix| name.starts_with(prefix))
        || ["NULL", "EOF", "NAN", "INFINITY", "assert"].contains(&name)
}

/// An import may name such a function without any definition in the user's files.
pub(super) fn defines(name: &str) -> bool {
    static NAMES: LazyLock<FxHashSet<&str>> = LazyLock::new(|| OTHERS.split_whitespace().collect());
    is_math(name)
        || name.strip_suffix(['f', 'l']).is_some_and(is_math)
        || NAMES.contains(name)
        || ["MPI_", "pthread_", "omp_"].iter().any(|prefix| name.starts_with(prefix))
}
