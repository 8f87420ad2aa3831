//! Programs that grow in one direction each.

const IMPORTS: &str = "import put(name, int); import show(int);\n";

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| line(number) + "\n").collect()
}

/// A chain of single elements of one DF.
fn one_df(statements: usize) -> String {
    let chain = lines(statements, |k| format!("put(x[{}], x[{k}]);", k + 1));
    format!("{IMPORTS}sub main() {{ df x; put(x[0], 0);\n{chain}}}")
}

/// A chain of loops, each over one row of one DF.
fn one_df_in_rows(statements: usize) -> String {
    let chain = lines(statements / 2, |k| format!("for i = 0..n put(x[{}][i], x[{k}][i]);", k + 1));
    format!("{IMPORTS}sub main(int n) {{ df x; for i = 0..n put(x[0][i], 0);\n{chain}}}")
}

/// A chain of loops, each over a DF of its own.
fn many_dfs(statements: usize) -> String {
    let names = lines(statements / 2, |k| format!(", x{}", k + 1));
    let chain = lines(statements / 2, |k| format!("for i = 0..n put(x{}[i], x{k}[i]);", k + 1));
    let last = format!("for i = 0..n show(x{}[i]);", statements / 2);
    format!("{IMPORTS}sub main(int n) {{ df x0{names}; for i = 0..n put(x0[i], 0);\n{chain}{last} }}")
}

fn stencil(bound: usize) -> String {
    format!(
        "{IMPORTS}sub main() {{ df u;
            for i = 0..{bound} put(u[0][i], i);
            for t = 1..{bound} {{
                put(u[t][0], 0);
                for i = 1..{bound} - 1 put(u[t][i], u[t - 1][i - 1] + u[t - 1][i + 1]);
                put(u[t][{bound}], 0);
            }}
            for i = 0..{bound} show(u[{bound}][i]);
        }}"
    )
}

/// A chain of steps, each in a sub of its own.
fn subs(count: usize) -> String {
    let subs = lines(count, |k| format!("sub step{k}(int n, name from, name to) for i = 0..n put(to[i], from[i]);"));
    let calls = lines(count, |k| format!("step{k}(n, x[{k}], x[{}]);", k + 1));
    format!("{IMPORTS}{subs}sub main(int n) {{ df x; for i = 0..n put(x[0][i], 0);\n{calls}}}")
}

fn conditions(count: usize) -> String {
    let guarded = lines(count, |k| format!("if n > {k} {{ put(x[{k}], 0); if m < {k} show(x[{k}]); }}"));
    format!("{IMPORTS}sub main(int n, int m) {{ df x;\n{guarded}}}")
}

fn functions(count: usize) -> Program {
    let body = |k: usize| format!("int sum = {k}; for (int i = 0; i < n; i++) sum += i % {}; x = sum;", k + 2);
    let cpp = lines(count, |k| format!("extern \"C\" void f{k}(OutputDF &x, int n) {{ {} }}", body(k)));
    let imports = lines(count, |k| format!("import f{k}(name, int);"));
    let calls = lines(count, |k| format!("f{k}(x[{}], x[{k}]);", k + 1));
    Program { luna: format!("{imports}sub main() {{ df x; f0(x[0], 0);\n{calls}}}"), cpp: Some(cpp) }
}

fn unknown_names(count: usize) -> String {
    let (imports, dfs) =
        (lines(count, |k| format!("import import_{k}(int);")), lines(count, |k| format!(", fragment_{k}")));
    format!(
        "{imports}sub main() {{ df x{dfs};\n{}}}",
        lines(count, |k| format!("imoprt_{k}(1); import_{k}(fragmnet_{k});"))
    )
}

pub struct Program {
    pub luna: String,
    pub cpp: Option<String>,
}

fn plain(luna: String) -> Program {
    Program { luna, cpp: None }
}

/// What grows, the smaller size, and the program of a size.
pub type Kind = (&'static str, usize, fn(usize) -> Program);

pub const KINDS: [Kind; 8] = [
    ("subs", 500, |size| plain(subs(size))),
    ("conditions", 500, |size| plain(conditions(size))),
    ("writes of one DF", 2_000, |size| plain(one_df(size))),
    ("writes of rows of one DF", 2_000, |size| plain(one_df_in_rows(size))),
    ("writes of many DFs", 2_000, |size| plain(many_dfs(size))),
    ("C++ functions", 500, functions),
    ("unknown names", 200, |size| plain(unknown_names(size))),
    ("loop bounds", 100_000_000, |size| plain(stencil(size))),
];
