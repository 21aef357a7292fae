//! yEd, igraph and Graphviz.

use serde_json::json;

use crate::{convert, each_gives_links, each_is_refused};

#[test]
fn yed_graphml_has_names_positions_groups_and_arrowheads() {
    let node = |id: &str, x| {
        format!(
            "<node id='{id}'><data key='g'><y:ShapeNode><y:Geometry x='{x}' y='7'/><y:NodeLabel hasText='false'/><y:NodeLabel>{}<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>",
            id.to_uppercase()
        )
    };
    let edge = |from, to, tail, head| {
        format!(
            "<edge source='{from}' target='{to}'><data key='e'><y:PolyLineEdge><y:Arrows source='{tail}' target='{head}'/><y:EdgeLabel>1G</y:EdgeLabel></y:PolyLineEdge></data></edge>"
        )
    };
    let text = format!(
        "<graphml xmlns:y='urn:y'><graph edgedefault='directed'>{}<node id='box'><graph edgedefault='directed'>{}{}{}</graph></node>{}{}{}</graph></graphml>",
        node("a", 10),
        node("b", 20),
        node("c", 30),
        edge("b", "c", "none", "none"),
        edge("a", "b", "none", "standard"),
        edge("a", "c", "delta", "none"),
        edge("c", "b", "standard", "standard"),
    );
    let ran = convert(text, "");
    assert_eq!(ran.links().replace(" capacity=1000000000", ""), "B-C, A>B, C>A, C-B");
    assert_eq!(ran.links().matches("capacity").count(), 4);
    assert_eq!(
        ran.says(&["1 group flattened"]).network()["nodes"]["B"],
        json!({"x": 20.0, "y": 7.0})
    );
}

#[test]
fn yed_gml_has_the_same_and_its_pixels_are_no_degrees() {
    let text = r#"Creator "yFiles" graph [ directed 1
        node [ id 0 label "a" graphics [ x 10.0 y 20.0 ] LabelGraphics [ text "a" x 99.0 ] gid 3 ]
        node [ id 1 label "b" ] node [ id 2 label "c" ] node [ id 3 label "box" isGroup 1 ]
        edge [ source 0 target 1 graphics [ fill "black" ] ]
        edge [ source 1 target 2 graphics [ targetArrow "standard" ] ]
        edge [ source 0 target 2 graphics [ sourceArrow "standard" ] ] ]"#;
    let ran = convert(text, "");
    assert_eq!(ran.links(), "a-b, b>c, c>a");
    assert_eq!(ran.network()["nodes"], json!({"a": {"x": 10.0, "y": 20.0}, "b": {}, "c": {}}));
    let ran = convert(text.replace("source 0 target 2", "source 3 target 2"), "");
    assert_eq!(ran.says(&["kept as a node"]).links(), "a-b, b>c, c>box");
    let mapped = convert(text, "--map longitude=x --map latitude=y");
    assert_eq!(mapped.network()["nodes"]["a"], json!({"latitude": 20.0, "longitude": 10.0}));
}

#[test]
fn igraph_keeps_its_names_in_an_attribute() {
    let text = "<graphml><key id='v' for='node' attr.name='id'/><key id='l' for='node' attr.name='Latitude'/><graph>
        <node id='n0'><data key='v'>a</data><data key='l'>NaN</data></node><node id='n1'><data key='v'>b</data></node>
        <edge source='n0' target='n1'/></graph></graphml>";
    assert_eq!(convert(text, "").network()["nodes"], json!(["a", "b"]));
}

#[test]
fn dot_is_read_as_it_is_drawn() {
    each_gives_links(&[
        ("graph { graph [rankdir=LR]; rank = same\n a -- b -- c }", "", "a-b, b-c"),
        (
            "/* x */ digraph G { a -> b [dir=both]; b -> c [dir=back] c -> d [arrowhead=none] d->e }",
            "",
            "a-b, c>b, c-d, d>e",
        ),
        (
            "graph { { edge [weight=3] a -- b } b:n -- c:p:s [capacity=\"1\" + \"0\"] }",
            "",
            "a-b metric=3, b-c capacity=10",
        ),
        (
            "graph { a [label=\"Köln\\n10.0.0.1\"] b [label=<<b>Bonn</b>>] a -- b [label=\"1G\"] }",
            "",
            "Köln-Bonn capacity=1000000000",
        ),
        ("strict graph { a -- {b c}; b -- a; b -- c [style=invis] }", "", "a-b, a-c"),
        ("strict graph { edge [bw=9] a -- b; b -- a [bw=1]; a -- b }", "", "a-b capacity=1"),
        ("graph { subgraph s { a } subgraph s { b } -- c }", "", "a-c, b-c"),
        (
            "graph { a [label=<<table><tr><td>x</td></tr><tr><td>y</td></tr></table>>] a -- b [xlabel=\"1G\"] }",
            "",
            "x-b capacity=1000000000",
        ),
        ("graph { 1 [label=x]; 1 -- 2 }", "--map name=none", "1-2"),
    ]);
    assert_eq!(
        convert("graph { a [pos=\"1,2!\"] }", "").network()["nodes"]["a"],
        json!({"x": 1.0, "y": 2.0})
    );
    let many = (0..2000).map(|it| format!("n{it} ")).collect::<String>();
    each_is_refused(&[
        ("graph {\n a -> b }", "net.dat:2: this graph's edges are `--`"),
        ("graph {\n a -- b\n", "cut off"),
        ("graph { a -- b\n [weight=-1] }", "net.dat:2: weight: -1 is negative"),
        (&format!("graph {}", "{".repeat(100_000)), "nesting"),
        (&format!("graph {{ {{{many}}} -- {{{many}}} [style=invis] }}"), "at most 500000 links"),
    ]);
}
