//! What is known of the C and C++ libraries and of LuNA's headers, none of which are read.

mod names;

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

pub use names::{Export, Fit, HeaderClash};
pub(super) use names::{export, header_clash, is_c_function, is_system_header};

use super::types::Base;

/// Each also exists with the suffix `f` and `l`.
const MATH: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 expm1 fabs \
    fdim floor fma fmax fmin fmod frexp hypot ldexp lgamma log log10 log1p log2 logb modf nearbyint nextafter pow \
    remainder rint round scalbn sin sinh sqrt tan tanh tgamma trunc";

/// The macros of `ucenv.h` that user code calls, as far as they bear on syntax and control flow.
pub(super) const LUNA_MACROS: [&str; 10] = [
    "ABORT(text) { throw text; }",
    "NIMPL { throw 0; }",
    "ERROR(text) { (void)(text); }",
    "WARN(text) { (void)(text); }",
    "NOTE(text) { (void)(text); }",
    "INFO(text) { (void)(text); }",
    "TRACE(text) {}",
    "LOG(text) {}",
    "SHOW_CORES(text) {}",
    "SHOW_EXEC_TIME if (false)",
];

fn is_among(name: &str, list: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known == name)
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

pub(super) fn may_end_the_run(name: &str) -> bool {
    matches!(name, "assert" | "throw") || never_returns(name)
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
        "setw" | "setprecision" | "isnan" | "isinf" => Base::Unknown,
        _ if name.strip_suffix('f').is_some_and(is_math) => Base::Float,
        _ => return (is_c_function(name) || name.starts_with("omp_")).then_some(Base::Unknown),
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
    is_among(
        method,
        "push_back emplace_back push_front push pop_back pop_front pop resize assign insert erase clear append",
    )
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

/// Whether the compiler or a system header may give this name a syntax of its own, as in `va_arg(list, int)`.
pub(super) fn has_own_syntax(name: &str) -> bool {
    let is_reserved = matches!(name.as_bytes(), [b'_', b'_' | b'A'..=b'Z', ..]);
    is_reserved
        || is_among(name, "va_arg offsetof typeof complex")
        || ["PRI", "SCN"].iter().any(|it| name.starts_with(it))
}

/// An import may name such a function without any definition in the user's files. `-fopenmp` links in `omp_*`.
pub(super) fn defines(name: &str) -> bool {
    export(name).is_some() || name.starts_with("omp_")
}
