//! What the interpreter finds in `void f(OutputDF &d, int n, const InputDF &s, double x)`.

use super::read_program;
use crate::front::cpp::{Demanded, Effect, Holds, Stored, When};

pub(super) fn spell(stored: &Stored) -> String {
    match stored {
        Stored::Int(value) => value.to_string(),
        Stored::Real(value) => format!("{value:?}"),
        Stored::Param(position) => ["d", "n", "s", "x"][*position].into(),
        Stored::Binary(op, sides) | Stored::OnReals(op, sides) => {
            format!("({} {op} {})", spell(&sides[0]), spell(&sides[1]))
        }
        Stored::Choice(parts) => format!("({} ? {} : {})", spell(&parts[0]), spell(&parts[1]), spell(&parts[2])),
        Stored::PowerOfTwo(exponent) => format!("2^{}", spell(exponent)),
    }
}

fn under(when: &When, what: String) -> String {
    match when {
        When::Always => what,
        When::If(condition) => format!("{what} if {}", spell(condition)),
        When::Unknown => format!("maybe {what}"),
    }
}

fn misuses(effect: &Effect) -> impl Iterator<Item = String> {
    effect.misuses.iter().map(|(when, misuse, _)| under(when, format!("{misuse:?}")))
}

/// `text` is the body, after any declarations and a `@`.
pub(super) fn effects(text: &str) -> Vec<Effect> {
    let (before, body) = text.split_once('@').unwrap_or(("", text));
    let signature = "extern \"C\" void f(OutputDF &d, int n, const InputDF &s, double x)";
    let source = format!("#include \"ucenv.h\"\n{before}\n{signature} {{\n{body}\n}}");
    let other = "void fill(OutputDF &to, int v) { to = v + 1; }";
    let cpp = read_program("import f(name, int, value, real);", &[("u.cpp", &source), ("other.cpp", other)]);
    let mut effects = cpp.defined("f").unwrap().effects.clone();
    effects.resize(4, Effect::default());
    effects
}

fn output(text: &str) -> String {
    let effect = &effects(text)[0];
    let outcomes = effect.outcomes.iter().map(|(when, holds)| {
        let what = match holds {
            Holds::Content(content) => content.to_string(),
            Holds::CopyOf(_) => "copy".into(),
            Holds::Unknown => "set".into(),
            Holds::Nothing => "unset".into(),
        };
        under(when, what)
    });
    let mut parts: Vec<String> = outcomes.chain(misuses(effect)).collect();
    parts.sort();
    parts.join(", ") + &effect.value.as_ref().map_or(String::new(), |value| format!(" = {}", spell(value)))
}

fn input(text: &str) -> String {
    let effect = &effects(text)[2];
    let demands = effect.demands.iter().map(|(when, demanded)| match demanded {
        Demanded::Exactly(content) => under(when, content.to_string()),
        other => under(when, format!("{other:?}")),
    });
    demands
        .chain(misuses(effect))
        .chain((!effect.is_fully_seen).then(|| "unseen".into()))
        .collect::<Vec<_>>()
        .join(", ")
}

#[track_caller]
fn check(describe: fn(&str) -> String, cases: &[(&str, &str)]) {
    let results = cases.iter().map(|&(text, expected)| (text, expected, describe(text)));
    let wrong: Vec<_> = results.filter(|(_, expected, found)| expected != found).collect();
    assert!(wrong.is_empty(), "text, expected, found: {wrong:#?}");
}

#[test]
fn values_and_types() {
    check(
        output,
        &[
            ("printf(\"%d\", n); d.setValue<int>(n - 1);", "int = (n - 1)"),
            ("int k = n - 1; d = k;", "int = (n - 1)"),
            ("int k(n); k *= 2; int old = k++; d = old;", "int = (n * 2)"),
            ("d = 010 + 0x10;", "int = 24"),
            ("d = -0.5;", "real = -0.5"),
            ("auto v = 0.5; d = v;", "real = 0.5"),
            ("d = x;", "real = x"),
            ("d = (float)x;", "real"),
            ("d = (int)x;", "int"),
            ("d = x <= 1;", "int"),
            ("d.setValue<double>(n);", "real"),
            ("d = n * 0.5;", "real"),
            ("d = log2(n);", "real"),
            ("int log2(int); @ d = log2(n);", "int"),
            ("d = (bool)n;", "int = (n != 0)"),
            ("bool b = 5; d = b;", "int = 1"),
            ("d = (char)n;", "int"),
            ("d = not n or n > 3;", "int = ((n == 0) || (3 < n))"),
            ("d = 1 << n;", "int = 2^n"),
            ("d = n & 1;", "int = (((n % 2) + 2) % 2)"),
            ("d = std::min(n, 4);", "int = ((4 < n) ? 4 : n)"),
            ("d = std::abs(n);", "int = ((n < 0) ? (0 - n) : n)"),
            ("d = std::max(x, 1.0);", "real"),
            ("size_t k = n; d = (int)(k + 1);", "int = (n + 1)"),
            ("size_t k = n; d = (int)(k / 2);", "int"),
            ("d = n < 2u;", "int = ((n < 2) && (n >= 0))"),
            ("#define SUB(a, b) ((a) - (b) * 2)\n@ d = SUB(n, n);", "int = (n - (n * 2))"),
            ("typedef double real; @ d = (real) -n;", "real"),
            ("int k; k = n > 0 ? 1 : 2; d = k;", "int = ((0 < n) ? 1 : 2)"),
            ("d = \"a\";", "string"),
            ("d = \"a\" + std::to_string(n);", "string"),
            ("std::ostringstream o; o << n; d = o.str();", "string"),
            ("d = std::move(s);", "copy = s"),
            ("d = {};", ""),
            ("d.copy(s);", "copy = s"),
            ("DF t = s; d = t;", "copy = s"),
            ("d = s.getValue<int>() + 1;", "int = (s + 1)"),
            ("d.setValue(s.getValue<double>());", "real = s"),
            ("int *p = d.create<int>(1); *p = n;", "blob"),
            ("std::vector<double> v(n); d = v[0];", "real"),
            ("std::vector<double> v(n); v.resize(n); std::cout << n; d = n;", "int = n"),
            ("struct P { double h; int size() const; }; @ P *p = g(); d = p->h * p->size();", "real"),
            ("d = mystery(n);", "set"),
        ],
    );
}

#[test]
fn names_and_scopes() {
    check(
        output,
        &[
            ("const int K = 10; constexpr int L = K + 1; @ d = L * n;", "int = (11 * n)"),
            ("int K = 10; @ d = K * n;", "int"),
            ("enum { A, B = 5, C }; @ d = C;", "int = 6"),
            ("enum class E { A, B }; @ d = (int)E::B;", "int = 1"),
            ("namespace a { const int K = 1; } namespace b { const int K = 2; } @ d = b::K;", "int = 2"),
            ("struct S { static const int K = 3; }; const int K = 4; @ d = S::K * K;", "int = 12"),
            ("double k = 0.5; @ for (int k = 1; k < 3; k++) x += k; d = k;", "real"),
            ("{ double n = 2; d = n; }", "real = 2.0"),
            ("{ int d = 1; d++; }", "unset"),
            ("int &r = n; r = 3; d = n;", "int = 3"),
            ("int *p = &n; n = 1; *p = 3; d = n;", "int = 3"),
            ("int k = 0; (n ? k : n) = 3; d = k;", "int"),
            ("static int k = 0; d = k++;", "int"),
            ("std::cin >> n; d = n;", "int"),
            ("auto bump = [&] { n++; }; n = 1; bump(); d = n;", "int"),
            ("OutputDF *p = &d; p->setValue(n);", "int = n"),
            ("printf(\"d = 1\");", "unset"),
        ],
    );
}

#[test]
fn control_flow() {
    check(
        output,
        &[
            ("if (n) d = 1;", "int if (n != 0), unset if (n == 0) = 1"),
            ("if (n > 0) d = 1; else d = 2.0;", "int if (0 < n), real if (0 >= n)"),
            ("if (n > 0) d = 1; if (n <= 0) d = 2;", "int = ((0 >= n) ? 2 : 1)"),
            ("if (n) return; d = \"a\";", "string if (n == 0), unset if (n != 0)"),
            ("if (x > 0) d = 1;", "int if (0.0 < x), unset if (0.0 >= x) = 1"),
            ("if (x > 0) d = 1; else d = 2;", "int"),
            ("if (n <= 0) exit(1);", "unset"),
            ("if (x > 0) d = n; else throw 1;", "int = n"),
            ("if (x > 0) d = n; else { ABORT(\"no\") }", "int = n"),
            ("assert(n > 0); if (n > 0) d = 1;", "int = 1"),
            ("throw 1;", ""),
            ("switch (n) { case 1: case 2: d = 1; break; default: d = 1; }", "int = 1"),
            (
                "switch (n) { case 1: d = 1; case 2: d = 2; }",
                "int if ((n == 1) || (n == 2)), unset if ((n != 1) && (n != 2)) = 2",
            ),
            ("for (int i = 0; i < n; i++) d = i;", "int if (0 < n), unset if (0 >= n)"),
            ("int k = 0; for (int i = 0; i < n; i++) k++; d = k;", "int = (((n - 1) < 0) ? 0 : ((n - 1) + 1))"),
            ("int k = 7; while (g()) puts(\"\"); d = k + n;", "int = (7 + n)"),
            ("int a = 0, b = 0, c = 0; while (g()) { c = b; b = a; a = 1; } d = c;", "int"),
            ("while (true) { if (g()) { d = 1; break; } }", "int"),
            ("d = 1; for (int i = 0; i < 9; i++) if (i == 5) d = 2.0;", "real = 2.0"),
            ("do { if (n) continue; d = 1; } while (0);", "int if (n == 0), unset if (n != 0) = 1"),
            ("try { if (g()) return; } catch (...) {} d = 1;", "maybe int, maybe unset = 1"),
            ("goto end; d = 1; end: ;", ""),
        ],
    );
}

#[test]
fn helpers_and_unknown_code() {
    check(
        output,
        &[
            ("static double norm(int k) { return 1.0 / k; } @ d = norm(n);", "real"),
            (
                "int half(int k, int by = 2) { if (k < 0) return 0; return k / by; } @ d = half(n);",
                "int = ((n >= 0) ? (n / 2) : 0)",
            ),
            ("void bump(int &k) { k++; } @ bump(n); d = n;", "int = (n + 1)"),
            ("void bump(int k) { k++; } @ bump(n); d = n;", "int = n"),
            ("void put(OutputDF *to) { *to = 1.5; } @ put(&d);", "real = 1.5"),
            ("void put(OutputDF to) { to = 1.5; } @ put(d);", "unset"),
            ("DF make(int k) { return DF(k); } @ d = make(n);", "int = n"),
            ("void fill(OutputDF &, int); @ fill(d, n);", "int = (n + 1)"),
            ("void die() { exit(1); } @ if (x) d = 1; else die();", "int = 1"),
            ("int g(int) { return 1; } double g(double) { return 2; } @ d = g(x);", "real = 2.0"),
            ("template <class T> void put(DF &to, T v) { to.setValue(v); } @ put(d, n);", "int = n"),
            ("int fact(int k) { return k ? k * fact(k - 1) : 1; } @ d = fact(n);", "int"),
            ("bump(n); d = n;", "int"),
            ("struct L { void createPadded(int &); }; @ L l; l.createPadded(n); d = n;", "int"),
            ("struct L { void createPadded(int); }; @ L l; l.createPadded(n); d = n;", "int = n"),
            ("row.copy(d);", ""),
            ("struct L { void pad(int &k) { k += 3; } }; @ L l; l.pad(n); d = n;", "int = (n + 3)"),
            (
                "struct R { void copy(DF &) const; }; void R::copy(DF &to) const { to.create(8); } @ R r; r.copy(d);",
                "blob",
            ),
            (
                "struct L { const int k = 1; L(int a) : k(a) {} int get() { return k; } }; @ L l(2); d = l.get();",
                "int = 2",
            ),
            ("struct B { virtual int get() { return 1; } }; @ B *b = g(); d = b->get();", "int"),
            ("struct T { DF *to; void keep(DF &o) { to = &o; } }; @ T t; t.keep(d);", "unset"),
            ("Writer w(d);", ""),
            ("d = 1; helper(d);", ""),
            ("DF *all[] = {&d};", "unset"),
            ("DF *all[] = {&d}; *all[n] = 1;", ""),
            ("DF *all[] = {&d}; g(all);", ""),
            ("struct T { DF *to; }; @ T t = {&d}; g(t);", ""),
            ("task.result = &d;", ""),
            ("DF t; DF *p = &t; p = &d; *p = 1;", "int = 1"),
        ],
    );
}

#[test]
fn doubtful_text_costs_only_what_it_can_affect() {
    check(
        output,
        &[
            ("#ifdef DEBUG\nprintf(\"%d\", n);\n#endif\nd = n;", "int = n"),
            (
                "#ifdef DEBUG\n#define SAY(v) printf(\"%d\", v)\n#else\n#define SAY(v)\n#endif\n@ SAY(n); d = n;",
                "int = n",
            ),
            ("#ifdef DEBUG\nn++;\n#endif\nd = n;", "int"),
            ("#ifdef CLOCK_MONOTONIC\nd = 1;\n#endif", "maybe int, maybe unset = 1"),
            ("#ifdef CLOCK_MONOTONIC\nd = 1;\n#else\n#error no clock\n#endif", "int = 1"),
            ("#ifdef BIG\n#define K 9\n#else\n#define K 2\n#endif\n@ d = K;", "int"),
            ("#ifndef K\n#define K 2\n#endif\n@ d = K;", "int = 2"),
            ("#if 0\nd = 1;\n#elif 1\nd = 2;\n#else\nd = 3;\n#endif", "int = 2"),
        ],
    );
}

#[test]
fn misuses_of_outputs() {
    check(
        output,
        &[
            ("d = d.getValue<int>() + n;", "OutputRead, int"),
            ("d = 1; d = d.getValue<int>() + n;", "int = (1 + n)"),
            ("if (n) d.create(8); d.getData<int>(); d = 1;", "OutputRead if (n == 0), int = 1"),
            ("float h = n; d.setValue(h);", "SetterType, set"),
            ("float h = n; d.setValue<double>(h);", "real"),
            ("d.setValue(n > 0);", "SetterType, set"),
            ("d.setValue(\"a\");", "SetterType, set"),
            ("d.setValue<std::string>(\"a\");", "string"),
            ("d = 1; d.get_real();", ""),
        ],
    );
}

#[test]
fn getters_of_inputs() {
    check(
        input,
        &[
            ("", ""),
            ("s.getSize(); d = s;", ""),
            ("if (s.getValue<double>() < 0.1) puts(\"\");", "real"),
            ("bool b = n and s.get_real() > 1;", "real if (n != 0)"),
            ("if (n > 1) return; s.get_string();", "string if (1 >= n)"),
            ("if (x) s.get_int();", "int if (x != 0.0)"),
            ("if (x) s.get_int(); else s.get_int();", "int"),
            ("if (n) s.get_int(); if (x) s.get_int();", "int if ((n != 0) || (x != 0.0))"),
            ("assert(x > 0); s.getData<int>();", "blob"),
            ("for (int i = 0; i < n; i++) x += s.get_real();", "real if (0 < n)"),
            ("for (int i = 0; i < n; i++) x += i; s.get_real();", "real"),
            ("for (int i = 0; i < 9; i++) if (i == 5) s.get_real();", "maybe real"),
            ("d.copy(s); d.get_int();", "int"),
            ("int peek(const DF &v) { return v.get_int(); } @ peek(s);", "int"),
            ("d = s + 1;", "Number"),
            ("s.getValue<float>();", "GetterType"),
            ("peek(s);", "unseen"),
            ("d = s; peek(d);", "unseen"),
            ("try { s.get_int(); } catch (...) {}", "unseen"),
        ],
    );
}
