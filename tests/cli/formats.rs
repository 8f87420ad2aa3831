//! The output formats.

use serde_json::{Value, json};

use crate::support::*;

struct Docs;

impl jsonschema::Retrieve for Docs {
    fn retrieve(&self, uri: &jsonschema::Uri<String>) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        Ok(schema(uri.as_str().rsplit('/').next().unwrap()))
    }
}

pub fn schema(name: &str) -> Value {
    serde_json::from_str(&std::fs::read_to_string(format!("{ROOT}/docs/{name}")).unwrap()).unwrap()
}

#[test]
fn output_with_every_code_fits_the_schemas() {
    let import = "import f(int);\nimport g(int);\nimport h();\nsub other() { f(1); g(1); }";
    let rest = Folder::with_main(import).with("ucodes.cpp", "extern \"C\" void f(double) {}");
    for (format, findings) in [("json", ""), ("report", "/findings")] {
        let options = jsonschema::options().with_retriever(Docs);
        let validator = options.build(&schema(&format!("{format}.schema.json"))).unwrap();
        let flags = format!("--format {format} --extend-select 57,60");
        let mut codes = std::collections::BTreeSet::new();
        for outcome in [in_project(&format!("{flags} tests/programs examples")), rest.run(&format!("{flags} main.fa"))]
        {
            let mut output = outcome.json();
            validator.validate(&output).unwrap_or_else(|error| panic!("{}: {error}", error.instance_path()));
            let findings = output.pointer_mut(findings).unwrap();
            codes.extend(list(findings).iter().map(|finding| finding["error_code"].to_string()));
            findings[0]["details"]["surplus"] = json!(1);
            assert!(!validator.is_valid(&output));
        }
        // `json` has no notes.
        let listing = in_project("explain").out;
        let due = listing.lines().filter(|line| format == "report" || !line[8..].starts_with("note"));
        assert_eq!(codes, due.map(|line| json!(line[..6]).to_string()).collect());
    }
}

#[test]
fn text_and_short_are_laid_out_as_documented() {
    let folder = Folder::with_main(OVERRUN);
    let headline = "`x[1]` is read but never written when n = 1; line 4 writes `x[0..n-1]`";
    assert_eq!(folder.run("--format short main.fa").out, format!("main.fa:5:23: error: {headline} [LUNA21]\n"));
    let excerpt = " --> main.fa:5:23
  |
4 |     for i = 0..n - 1 put(x[i], i);
  |                          ---- writes `x[0..n-1]`
5 |     for i = 0..n show(x[i]);
  |                       ^^^^ ends above the written range
";
    let text = format!("error[LUNA21]: {headline}\n{excerpt}");
    assert_eq!(folder.run("main.fa").shows(1, &[&text, "\n1 error; 6 of 7 checks proved, 0 undecided"]).err, "");
}

#[test]
fn sarif_has_rules_flows_and_fingerprints_that_survive_moved_lines() {
    let log = |text: String| Folder::with_main(text).run("--format sarif main.fa").json()["runs"][0].take();
    let (run, moved) = (log(OVERRUN.into()), log(format!("\n// moved\n{}", OVERRUN.replace("    ", "\t"))));
    let result = &run["results"][0];
    assert_eq!(run["tool"]["driver"]["rules"][0]["id"], "LUNA21");
    assert_eq!(result["locations"][0]["physicalLocation"]["region"]["startColumn"], 23);
    assert_eq!(result["relatedLocations"][0]["physicalLocation"]["region"]["startLine"], 4);
    assert_eq!(list(&result["codeFlows"][0]["threadFlows"][0]["locations"]).len(), 3);
    assert_eq!(result["partialFingerprints"], moved["results"][0]["partialFingerprints"]);
    let other = log(OVERRUN.replace("0..n show", "0..n + 1 show"));
    assert_ne!(result["partialFingerprints"], other["results"][0]["partialFingerprints"]);
}

#[test]
fn html_draws_the_elements_and_keeps_users_text_as_text() {
    let folder = Folder::with_main(OVERRUN.replace("df x;", "df x; // <script>alert(1)</script>"));
    let strip = "<td class=\"read\"></td><td class=\"missing\"></td>";
    let page = folder.run("--format html main.fa").shows(1, &[strip, "<mark class=\"safe\"", "&lt;script&gt;"]).out;
    assert_eq!((page.matches("<script").count(), page.contains("http:") || page.contains("https:")), (1, false));
    in_project("--format html examples/pascal-faulty.fa").shows(1, &["c[·][·]", "<td class=\"twice\">"]);
}
