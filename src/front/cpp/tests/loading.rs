//! Results that go through memory, and syntax errors. Each row agrees with g++ on x86-64.

use super::*;

#[test]
fn a_result_goes_through_memory_if_it_is_large_or_not_trivial() {
    for (types, result, is_in_memory) in [
        ("", "OutputDF", true),
        ("", "const DF &", false),
        ("", "DF *", false),
        ("", "long double", false),
        ("", "std::string", true),
        ("using namespace std; typedef vector<double> Row;", "Row", true),
        ("typedef std::vector<double> *Row;", "Row", false),
        ("", "std::unique_ptr<int>", true),
        ("", "std::tuple<int, int>", true),
        ("", "std::pair<double, double>", false),
        ("", "std::pair<int, std::string>", true),
        ("", "std::complex<double>", false),
        ("", "std::array<double, 2>", false),
        ("", "std::array<double, 3>", true),
        ("", "std::vector<int>::iterator", false),
        ("struct S { double x, y; static double z; enum { K }; double norm() const; };", "S", false),
        ("struct S { double x, y, z; S() {} };", "S", true),
        ("typedef struct { int a; double b; int c; } S;", "S", true),
        ("typedef struct S { double x, y, z; } S;", "S", true),
        ("struct S { int a, c; double b; };", "S", false),
        ("const int N = 2; struct S { float m[N][N]; };", "S", false),
        ("const int N = 2; struct S { float m[N][N + 1]; };", "S", true),
        ("struct S { double (*rows)[9]; };", "S", false),
        ("struct S { char *a, *b, *c; };", "S", true),
        ("union S { double a[2]; long b[2]; };", "S", false),
        ("struct B { double x, y; }; struct S : public B { int c; };", "S", true),
        ("struct S { int a; ~S() {} };", "S", true),
        ("struct S { int a; S(const S &other) : a(other.a) {} };", "S", true),
        ("struct S { int a; S(int); S(const S &) = default; ~S() = default; S &operator=(const S &); };", "S", false),
        ("struct S { virtual void g(); };", "S", true),
        ("namespace n { class S { std::string name; }; }", "n::S", true),
        ("namespace n { struct S { double a[9]; }; } struct S { int a; };", "S", false),
        ("struct vector { float x, y; };", "vector", false),
        ("struct S { double x, y;\n#ifdef _DEEP\ndouble z;\n#endif\n};", "S", false),
    ] {
        let cpp = read_cpp(&format!("{types}\nextern \"C\" {result} f() {{ throw 0; }}"));
        assert_eq!(cpp.defined("f").unwrap().returns_in_memory, is_in_memory, "{types} {result}");
    }
}

#[test]
fn a_class_that_contains_itself_is_measured_in_bounded_time() {
    let cpp = read_cpp("struct S : S { S a, b, c; }; extern \"C\" S f() {}");
    assert!(!cpp.defined("f").unwrap().returns_in_memory);
}

fn line_of_syntax_error(source: &str) -> Option<String> {
    let reason = format!("{:?}", read_cpp(source).skipped.pop()?.reason);
    let is_at =
        |line: &usize| reason == format!("{:?}", Message::from(Phrase::SkippedCppSyntax).with(Field::Count, line));
    Some((1..9).find(is_at).map_or(reason.clone(), |line| line.to_string()))
}

#[test]
fn a_syntax_error_is_found_and_its_twin_is_left_alone() {
    for (text, faulty, mended, line) in [
        ("int a;\n@\nstruct S { int b; };", "constexpr PI 3.14", "constexpr double PI = 3.14;", 2),
        ("extern \"C\" void f() {\nint a = 1@\na++;\n}", "", ";", 2),
        ("void never_called(int a) {\nint b = 0;\nb = a @;\n}", "+", "+ 1", 3),
        ("void g(int n) {\nauto m = new double *[n];\nif @ n++;\n}", "n > 0", "(n > 0)", 3),
        ("struct S {\nS() : a(1) { a = @; }\nint a;\n};", "", "2", 2),
        ("template <class T> struct S {\nT g() { return @; }\n};", "1 1", "1", 2),
        ("struct S { int a; }@\nextern \"C\" void f() {}", "", ";", 1),
        ("extern \"C\" {\nvoid f() {}\n@", "", "}", 2),
        ("void g() {\n}\n@", "}", "", 3),
        ("int a;\nint b = 1@", "", ";", 2),
        ("#ifdef _A\nint a;\n#endif\nvoid g() { g(@; }", "", ")", 4),
    ] {
        assert_eq!(line_of_syntax_error(&text.replace('@', faulty)), Some(line.to_string()), "{text}");
        assert_eq!(line_of_syntax_error(&text.replace('@', mended)), None, "{text}");
    }
}

#[test]
fn valid_cpp_that_we_do_not_follow_is_no_syntax_error() {
    for source in [
        "struct alignas(16) S { int a : 3; S() : a{1} {} ~S(); int operator[](int) const; unsigned : 0; };",
        "void g() try { again: goto again; } catch (...) {}",
        "int g(va_list list) { return *va_arg(list, char *); }",
        "void g() { wchar_t c = L'a'; auto s = u8\"x\" \"y\"; auto r = LR\"(a\"b)\"; void *p = operator new(8); }",
        "#include \"ucenv.h\"\nvoid g() { SHOW_EXEC_TIME { SHOW_CORES(\"a\") } _Pragma(\"omp barrier\") }",
        "#include <boost/foreach.hpp>\nvoid g(Row v) { BOOST_FOREACH(int x, v) { g(x); } }",
        "#ifdef _NEVER\nnot C++ at all;\n#endif\nint a;",
        "#ifdef _A\nvoid g(int) {\n#else\nvoid g() {\n#endif\n}",
        "void g(const char * = \"\");",
        "template class std::vector<int>;",
        "int g(int n) { int concept = n; return concept ? throw 1 : 2; }",
        "const char *g() { return typeid(int).name(); }",
    ] {
        assert_eq!(line_of_syntax_error(source), None, "{source}");
    }
}
