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

/// Each sub calls the next twice.
fn doubling(levels: usize) -> String {
    let subs = lines(levels, |k| format!("sub s{k}(name x) {{ s{0}(x[0]); s{0}(x[1]); }}", k + 1));
    format!("{IMPORTS}{subs}sub s{levels}(name x) {{ put(x, 1); show(x); }}\nsub main() {{ df x; s0(x); }}")
}

pub fn programs() -> Vec<(String, String)> {
    let mut programs = Vec::new();
    for (name, program) in
        [("one DF", one_df as fn(usize) -> String), ("rows of one DF", one_df_in_rows), ("many DFs", many_dfs)]
    {
        programs.extend([2_000, 20_000].map(|size| (format!("{size} statements, {name}"), program(size))));
    }
    programs.extend([10, 1_000_000_000].map(|bound| (format!("loop bounds of {bound}"), stencil(bound))));
    programs.push(("30 levels of doubling calls".into(), doubling(30)));
    programs
}
