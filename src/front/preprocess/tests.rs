use super::*;
use crate::base::source::{Nothing, Overlay};

fn run(text: &str) -> (Expansion, Sources, Vec<Option<Case>>) {
    let main = Path::new("main.fa");
    let files = Overlay::new(&Nothing)
        .with(main, text.as_bytes())
        .with(Path::new("part.fa"), b"#ifndef PART\n#define PART\npart\n#endif\n")
        .with(Path::new("stray.fa"), b"kept\n#endif\nlost\n");
    let (mut sources, mut findings) = (Sources::default(), Vec::new());
    let expansion = expand(
        main,
        &Additions { defines: vec!["GIVEN=7".into()], ..Additions::default() },
        &files,
        &mut sources,
        &mut findings,
    )
    .unwrap();
    (expansion, sources, findings.iter().map(|finding| finding.case).collect())
}

#[test]
fn expands_as_the_compiler_does() {
    for (text, expected) in [
        ("#!/bin/luna\na", "a"),
        ("to/**/tal a`c-d // x \\\ngone\nb", "total a-d b"),
        ("\"$X // #no\"", "\"$X // #no\""),
        ("x$GIVEN $GIVEN/**/x", "x7 7x"),
        ("#define N (1+a)\n$N", "(1+a)"),
        ("#define N (a+a)\n$N", "(a+a)"),
        ("#define N (a+b)*2\n$N(1,2)", "*2"),
        ("#define F() 7\n$F", "() 7"),
        ("#define N 5 // five\n$N lost\nkept", "5 kept"),
        ("#define A $B\n#define B 1\n$A\n#undef B\n#define B 2\n$A", "1 2"),
        ("#define F(a) [$ab \"$a\"]\n$F((1+2\\)*3)", "[(1+2)*3b \"(1+2)*3\"]"),
        ("#define F(a,b) $a|$b\n$F(1,,2)", "1|,2"),
        ("#define F(a) <$a>\n$F($F(1\\))", "< <1>>"),
        ("#ifdef GIVEN\na #else b #endifx", "a x"),
        ("#ifndef GIVEN\n#ifdef GIVEN\na\n#else\nb\n#endif\n#else\nc\n#endif", "c"),
        ("#include \"part.fa\"\n#include \"part.fa\"\n", "part"),
        ("${{ $X $}} ${<E}$}}E", "__block(0) __block(1)"),
    ] {
        let (expansion, _, cases) = run(text);
        assert_eq!(cases, [], "{text}");
        assert_eq!(expansion.text.text().split_whitespace().collect::<Vec<_>>().join(" "), expected, "{text}");
    }
}

#[test]
fn rejects_what_the_compiler_rejects() {
    for (text, case) in [
        ("/* open", Case::UnclosedComment),
        ("\"open", Case::UnclosedString),
        ("${{ open", Case::UnclosedBlock),
        ("#ifdef A\n", Case::UnclosedConditional),
        ("#if 1\n", Case::UnknownDirective),
        ("#endif\n", Case::StrayDirective),
        ("#define\n", Case::DirectiveWithoutName),
        ("#define A 1", Case::DefineEndsFile),
        ("#define GIVEN 7\n", Case::MacroRedefined),
        ("#undef A\n", Case::UndefOfUndefined),
        ("#ifdef A // why\n#endif", Case::TextAfterDirective),
        ("$A $A", Case::UndefinedMacro),
        ("#include \"none.fa\"\n$A", Case::MissingInclude),
        ("#define N 5 // five\n$N; f();", Case::CommentSwallowsCode),
        ("#ifdef A\n$A\n#endif", Case::UndefinedMacroSkipped),
        ("#define A $B\n#define B $A\n$A", Case::MacroUsesItself),
        ("#define F(a) $a\n#define A $F($A)\n$A", Case::MacroUsesItself),
        ("#define F(a) $a\n$F(1,2)", Case::MacroArguments),
        ("#include <part.fa>\n", Case::IncludeForm),
        ("#include \"none.fa\"\n", Case::MissingInclude),
        ("#include \"main.fa\"\n", Case::IncludesItself),
        ("#include \"part.fa\"", Case::IncludeEndsFile),
        ("#ifdef A\n#include \"part.fa\"\n#endif", Case::IncludeInSkippedBranch),
        ("#include \"stray.fa\"\n", Case::StrayEndsInclude),
        (&"#ifdef GIVEN\n".repeat(65), Case::NestedTooDeep),
    ] {
        assert_eq!(run(text).2, [Some(case)], "{text}");
    }
}

#[test]
fn spans_lead_back_to_what_was_typed() {
    let (expansion, sources, _) = run("#define F(a) body($a)\n/* é */ $F(argument) after\n#include \"part.fa\"\n");
    let typed = |word: &str| {
        let start = expansion.text.text().find(word).unwrap();
        let span = expansion.text.span(start..start + word.len());
        (&*sources.file(span.file).name, sources.text(span))
    };
    assert_eq!(typed("body"), ("main.fa", "$F(argument)"));
    assert_eq!(typed("argument"), ("main.fa", "argument"));
    assert_eq!(typed("after"), ("main.fa", "after"));
    assert_eq!(typed("part"), ("part.fa", "part"));
}
