//! Tables of links, adjacency matrices, and demand matrices with no headings.

use serde_json::json;

use crate::{convert, each_gives_links, each_is_refused, with_demands};

#[test]
fn links_are_read_with_or_without_a_heading() {
    let weighted = "a-b metric=3, b-c metric=2.5";
    each_gives_links(&[
        ("a b 3\nb c 2.5\n", "", weighted),
        ("a\tb\t3\nb\tc\t2,5\n", "", weighted),
        ("Our backbone, May\n\na, b, 3\nb, c, 2.5\n", "", weighted),
        ("a -- b 3\nb - c 2.5\n", "", weighted),
        ("a-b 3\nb-c 2.5\n", "", weighted),
        ("# from to weight\na b 3\n% checked\nb c 2.5\n", "", weighted),
        ("a b {'weight': 3, 'colour': 'red'}\nb c {'weight': 2.5}\n", "", weighted),
        ("Cost;Node Z;Node A\n3;b;a\n2,5;c;b\nTotal;;\n", "", weighted),
        ("| from | to | metric |\n|---|---|---|\n| a | b | 3 |\n| b | c | 2.5 |\n", "", weighted),
        (",source,target,weight\n0,a,b,3\n1,b,c,2.5\n", "", weighted),
        ("Origen,Destino,Cost\na,b,3\nb,c,2.5\n", "", weighted),
        ("L1 a b 3\nL2 b c 2.5\n", "", weighted),
        ("('a', 'b', 3),\n('b', 'c', 2.5),\n", "", weighted),
        ("x,y,z\n3,a,b\n2.5,b,c\n", "--map from=y --map to=z --map metric=x", weighted),
        ("a b\nb c\n", "", "a-b, b-c"),
        ("a 1 b 7\nb 2 c 8\nc 2 a 9\n", "", "a-b, b-c, c-a"),
        ("Von;Nach;Bandbreite;Kosten\na;b;1000;1\nb;c;100;2\n", "", "a-b, b-c"),
        ("Von;Nach\na;b\nb;c\n", "", "a-b, b-c"),
        ("hostname,port,neighbor,neighbor_port\na,e1,b,e1\nb,e2,c,e1\n", "", "a-b, b-c"),
        ("side_a_device,side_a_type,side_b_device\na,port,b\nb,port,c\n", "", "a-b, b-c"),
        ("a:eth1 b:eth1\nb:eth2 c:eth1\n", "", "a-b, b-c"),
        ("1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n", "", "1-2, 2-3"),
        ("from,to,cap_ab,cap_ba,cap_used\na,b,5,7,1\n", "", "a-b capacity=5"),
        (
            "from,to,capacity,length\n,,Gbps,m\na,b,1,500\n",
            "",
            "a-b capacity=1000000000 length=0.5",
        ),
        ("node1,node2\na,b\nb,c\n", "", "a-b, b-c"),
        ("node1,node2\nnode2,node3\n", "", "node1-node2, node2-node3"),
        (
            "New York,Los Angeles\nLos Angeles,San Jose\n",
            "",
            "New York-Los Angeles, Los Angeles-San Jose",
        ),
        ("r1 eth1 r2 eth1\nr2 eth2 r3 eth1\n", "--map from=1 --map to=3", "r1-r2, r2-r3"),
        (
            "1 1 2 800\n2 2 3 450\n3 1 3 70\n",
            "--map length=4",
            "1-2 length=800.0, 2-3 length=450.0, 1-3 length=70.0",
        ),
        ("a b 10G 4\n", "", "a-b capacity=10000000000 metric=4"),
        ("a b 10 Gbps 80 km 4\n", "", "a-b capacity=10000000000 metric=4 length=80.0"),
        ("from to capacity\na b 2 Mbit/s\n", "", "a-b capacity=2000000"),
        ("Link,Cost\na-b,3\nb - c,2.5\n", "", weighted),
        ("a-b;3\nb-c;2,5\n", "", weighted),
        ("Link,Capacity (kbps)\na-b,1\na->c,2\n", "", "a-b capacity=1000, a>c capacity=2000"),
        ("L-1,1,2\nL-2,2,3\nL-3,3,1\n", "", "1-2, 2-3, 3-1"),
        ("r-1 0 5\nr-2 5 0\n", "", "r-1-r-2 metric=5"),
        (
            "from,to,Capacity (Mbps),Distance (km)\na,b,100,80\n",
            "",
            "a-b capacity=100000000 length=80.0",
        ),
    ]);
    convert("from,to,Owner\na,b,us\n", "")
        .says(&["read as a table of links; not used: \"Owner\" of 1 link"]);
}

#[test]
fn a_row_is_two_way_unless_the_table_lists_arcs() {
    each_gives_links(&[
        ("a b 1\nb a 2\nb c 1\nc b 1\n", "", "a-b reverse_metric=2, b-c"),
        ("a b\nb a\nb c\nc b\nc a\n", "", "a-b, b-c, c>a"),
        ("a b\nb c\nc d\nb a\n", "", "a-b, b-c, c-d, b-a"),
        ("a -> b\nb <- c\nc <-> d\n", "", "a>b, c>b, c-d"),
        ("a,b,bw\nx,y,5\ny,x,\n", "--two-way", "x-y capacity=5"),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", "", "a>b, b-c"),
    ]);
    convert("from,to,km\nx,y,100\ny,x,130\n", "").says(&["1 link with two lengths"]);
}

#[test]
fn leading_counts_are_checked_and_name_the_nodes() {
    each_gives_links(&[
        ("3\n2\n1 2 800\n2 3 450\n", "", "1-2 metric=800, 2-3 metric=450"),
        ("3 2\n1 2 8\n2 3 4\n", "", "1-2 metric=8, 2-3 metric=4"),
        ("3 2\n0 1\n1 2\n", "", "0-1, 1-2"),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", "", "1-2, 2-3, 3-4, 4-1, 1-3"),
        ("2\na b\nb c\n", "", "a-b, b-c"),
        ("1 2\n2 3\n3 1\n", "", "1-2, 2-3, 3-1"),
        ("3 2\n1 2\n1 3\n", "--format links", "3-2, 1-2, 1-3"),
        ("3 2\n1 2\n1 3\n", "--format counted-links", "1-2, 1-3"),
    ]);
    assert_eq!(convert("4 1\n2 3 9\n", "").network()["nodes"], json!(["1", "2", "3", "4"]));
}

#[test]
fn an_adjacency_matrix_is_read_with_or_without_names() {
    each_gives_links(&[
        ("0 1 0\n1 0 1\n0 1 0\n", "", "0-1, 1-2"),
        ("3\n0 5 inf\n5 0 7\ninf 7 0\n", "", "0-1 metric=5, 1-2 metric=7"),
        ("[[0, 1, 0],\n [1, 0, 1],\n [0, 1, 0]]\n", "", "0-1, 1-2"),
        ("0,1,0\n0,0,1\n0,0,0\n", "", "0-1, 1-2"),
        ("0 1 0\n0 0 1\n1 0 0\n", "", "0>1, 1>2, 2>0"),
        (",a,b,c\na,,x,\nb,x,,x\nc,,x,\n", "", "a-b, b-c"),
        (
            "   a  b  c\na  0  2  0\nb  3  0  1\nc  0  1  0\n",
            "",
            "a-b metric=2 reverse_metric=3, b-c",
        ),
        ("Gbps;1;2\n2;2,5;0\n1;0;2,5\n", "", "2-1 capacity=2500000000"),
        ("0,1,2\n0,1,0\n1,0,1\n0,1,0\n", "", "0-1, 1-2"),
        ("0\n5 0\n0 3 0\n", "", "1-0 metric=5, 2-1 metric=3"),
        ("km,A,B,Total,Note\na,0,4,4,new\nb,4,0,4,\nTotal,4,4,8,\n", "", "a-b length=4.0"),
        ("to\\from,a,b,c\na,0,1,0\nb,0,0,1\nc,1,0,0\n", "", "b>a, c>b, a>c"),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "", "a-b, b-c"),
        ("a 0 9\nb 9 0\n", "--map length=cell", "a-b length=9.0"),
        ("0 1 5\n1 2 3\n2 0 4\n", "", "0-1 metric=5, 1-2 metric=3, 2-0 metric=4"),
    ]);
}

#[test]
fn a_guess_that_is_not_sure_names_its_candidates() {
    each_is_refused(&[
        ("3 2\n1 2\n1 3\n", "--format links or --format counted-links"),
        ("0 1 5\n2 0 3\n1 2 0\n", "--format adjacency or --format links"),
        ("0 1 2 3\n1 2\n2 3\n", "adjacency list"),
        ("1 2 3\n2 3 4\n3 4 5\n4 5 1\n5 1 2\n", "--map from=1 --map to=2 or"),
        ("a: b c\nb: a c\nc: a b\n", "adjacency list"),
        (
            "Circuit,Owner,Here,There\nC1,us,a,b\nC2,us,b,c\nC3,them,a,c\n",
            "--map from=3 --map to=4 or",
        ),
        ("to,capacity,cost\na,100,1\nb,100,2\n", "\"capacity\" is not one"),
        ("a e0 -- b e1\nb e0 -- c e1\n", "--map from=1 --map to=4"),
        ("a,10G,1\nb,10G,2\n", "\"10G\" is not one"),
        ("New York Boston 3\nBoston Los Angeles 28\nNew York Miami 9\n", "needs quotes"),
        ("0 5 0\n5 0 7\n0 7 0\n\n0 9 0\n9 0 4\n0 4 0\n", "6 rows of 3 numbers are no square"),
        (
            "0 1 2 3\n1 0 2 3\n2 0 1 3\n3 0 1 2\n4 5 6 7\n5 4 6 7\n6 4 5 7\n7 4 5 6\n",
            "adjacency list",
        ),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "3 rows of 4 numbers are no square"),
        ("id,lat,lon\na,50.1,4.2\nb,51.5,4.9\n", "table of nodes"),
        ("# a\nb 1.5\nc 2\n# b\nc 3\n", "LGL"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "net.dat:4: \"d\" has no column"),
        ("from,to,demand\na,b,3\n", "--demands"),
        ("9 20\n1 2\n2 3\n", "net.dat:1: this announces 20 links, but 2 follow"),
        ("2\n1\na b 1\nb c 1\n", "announces 1 links, but 2 follow"),
        ("from,to,cost\na,b,1\nb,,2\n", "net.dat:3: a link needs two ends"),
        ("from,to,cost\na,b,1\nb,c,1O\n", "net.dat:3: cost: "),
        ("from;to;bw\na;b;1,250\n", "--decimal"),
        (&"1 2\n".repeat(1_000_200), "over the limit"),
    ]);
}

const LINE: &str = "links: [{endpoints: ['2', '1']}, {endpoints: ['2', '3']}]";

#[test]
fn a_demand_matrix_with_no_headings_goes_by_the_nodes_order() {
    let all = "1>2 2, 1>3 3, 2>1 2, 2>3 1, 3>1 3, 3>2 1";
    for text in [
        "0,2,3\n2,0,1\n3,1,0\n",
        "Traffic in May\n0 2 3\n2 0 1\n3 1 0\n",
        "0 2 3 2 0 1 3 1 0\n",
        "2;3;2;1;3;1\n",
    ] {
        assert_eq!(with_demands(LINE, text, "").demands(), all, "{text}");
    }
    assert_eq!(
        with_demands("b a 1\n", "0 5\n7 0\n", "--map bandwidth=cell:kbps").demands(),
        "b>a 5000, a>b 7000"
    );
    assert_eq!(with_demands("a b 1\n", "to\\from,a,b\na,0,5\n", "").demands(), "b>a 5");
    with_demands("0 1\n1 2\n", "0 1 5\n2 0 3\n1 2 0\n", "").fails(2, &["or a list of demands"]);
    with_demands("a b\nb c\nc d\n", "0 1 1 1\n1 0 1 1\n", "")
        .fails(2, &["demands.dat:2: ", "after 2 of the network's 4"]);
}

#[test]
fn of_a_series_the_user_picks_one_or_the_peak() {
    let lines = "00:00,0,9,0,0,0,0,0,0,0\n00:05,0,4,0,0,0,6,0,0,0\n00:10,0,1,0,0,0,0,2,0,0\n";
    let stacked = "0 9 0\n0 0 0\n0 0 0\n\n0 4 0\n0 0 6\n0 0 0\n\n0 1 0\n0 0 0\n2 0 0\n";
    let framed =
        ",0,1,2,3,4,5,6,7,8\n0,0,9,0,0,0,0,0,0,0\n1,0,4,0,0,0,6,0,0,0\n2,0,1,0,0,0,0,2,0,0\n";
    let named = "time,1->2,2_3,3-1\nMay,9,0,0\nJune,4,6,0\nJuly,1,0,2\n";
    let listed = "time,from,to,bw\n7,1,2,9\n8,1,2,4\n8,2,3,6\n9,1,2,1\n9,3,1,2\n";
    assert_eq!(with_demands(LINE, listed, "--matrix peak").demands(), "1>2 9, 2>3 6, 3>1 2");
    assert_eq!(with_demands(LINE, listed, "--matrix busiest").demands(), "1>2 4, 2>3 6");
    for series in [lines, stacked, framed, named] {
        let taken = |choice| with_demands(LINE, series, &format!("--matrix {choice}"));
        assert_eq!(taken("3").demands(), "1>2 1, 3>1 2");
        assert_eq!(taken("peak").demands(), "1>2 9, 2>3 6, 3>1 2");
        assert_eq!(taken("busiest").demands(), "1>2 4, 2>3 6");
        taken("4").fails(2, &["series of 3 matrices"]);
        with_demands(LINE, series, "")
            .fails(2, &["from 1 to 3; pass --matrix N or --matrix peak or --matrix busiest"]);
    }
    with_demands(LINE, "1,2,5\n", "--matrix peak").fails(0, &["--matrix has no effect"]);
}
