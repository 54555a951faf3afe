//! A check of the names and types of a JSON report's fields, which allows further fields.

use serde_json::Value;

#[derive(Clone, Copy, Debug)]
pub enum Type {
    Integer,
    Number,
    /// For a figure that a short run may not be able to measure.
    NumberOrNull,
    Text,
    Boolean,
    List,
    Object,
    Null,
}

pub use Type::*;

/// Each type with the paths of its fields, which are separated by spaces.
pub type Fields<'a> = &'a [(Type, &'a str)];

impl Type {
    fn fits(self, value: &Value) -> bool {
        match self {
            Integer => value.is_u64() || value.is_i64(),
            Number => value.is_number(),
            NumberOrNull => value.is_number() || value.is_null(),
            Text => value.is_string(),
            Boolean => value.is_boolean(),
            List => value.is_array(),
            Object => value.is_object(),
            Null => value.is_null(),
        }
    }
}

/// The values at a path such as `points[].layers[].error_rate`, if every item of each list has the rest of it.
fn select<'a>(report: &'a Value, path: &str) -> Option<Vec<&'a Value>> {
    let mut values = vec![report];
    for step in path.replace("[]", ".[]").split('.') {
        let mut next = Vec::new();
        for value in values {
            match step {
                "[]" => next.extend(value.as_array()?),
                name => next.push(value.get(name)?),
            }
        }
        values = next;
    }
    Some(values).filter(|values| !values.is_empty())
}

#[track_caller]
pub fn assert_fields(report: &Value, fields: Fields<'_>) {
    for (kind, paths) in fields {
        for path in paths.split_whitespace() {
            let Some(values) = select(report, path) else {
                panic!("no {path} in {:.3000}", report.to_string())
            };
            for value in values {
                assert!(kind.fits(value), "{path} is {value}, which is no {kind:?}");
            }
        }
    }
}

#[test]
fn a_removal_or_another_type_is_noticed_and_an_addition_is_not() {
    let holds =
        |report: Value| std::panic::catch_unwind(|| assert_fields(&report, &[(Integer, "a[].b")])).is_ok();
    assert!(holds(serde_json::json!({ "a": [{ "b": 1, "new": 2 }], "new": 3 })));
    for report in [r#"{"a":[{"b":1},{"c":1}]}"#, r#"{"a":[{"b":1.5}]}"#, r#"{"a":[]}"#, r#"{"a":{"b":1}}"#] {
        assert!(!holds(report.parse().unwrap()), "{report}");
    }
}
