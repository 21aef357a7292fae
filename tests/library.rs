//! The library from outside: networks in code, errors to match on, and options out of range.

mod common;

use std::ops::RangeInclusive;
use std::time::Duration;

use shimmer::spec::{Demand, Link, NetworkSpec, Node, Site};
use shimmer::study::{aols, compare, groom, rwa, whatif};
use shimmer::{Error, ErrorKind, Method, Network, Plan, PlanOptions, ReadOptions};

fn line() -> NetworkSpec {
    let mut spec = NetworkSpec::new("line");
    spec.links.extend([Link::new("a", "b"), Link::new("b", "c"), Link::new("c", "d")]);
    spec.demands.push(Demand::new("a", "d"));
    spec
}

#[test]
fn every_shipped_network_comes_back_whole_from_its_spec_and_from_its_text() {
    let files =
        std::fs::read_dir(common::project("topologies")).unwrap().map(|it| it.unwrap().path());
    for file in files.chain([common::project("fuzz/seeds/network.yaml").into()]) {
        let network = shimmer::read_network(&file).unwrap();
        let written = serde_json::to_value(&network).unwrap();
        let parsed: Network = network.to_string().parse().unwrap();
        for copy in [network.spec().build().unwrap(), parsed] {
            assert_eq!(serde_json::to_value(&copy).unwrap(), written, "{file:?}");
        }
    }
}

#[test]
fn a_spec_is_checked_as_a_file_is() {
    type Edit = fn(&mut NetworkSpec);
    let mistakes: [(Edit, &str); 9] = [
        (|it| it.links[1].metric = f64::NAN, "links[1]: NaN is not a finite"),
        (|it| it.links[0].length = Some(-1.0), "links[0]: `length` cannot be -1"),
        (|it| it.links[2].endpoints[1] = "c".into(), "links[2]: a link joins"),
        (|it| it.nodes.push(Node::new("a")), "links[0]: unknown node \"b\""),
        (|it| it.demands[0].to = "e".into(), "demands[0]: unknown node \"e\""),
        (|it| it.demands[0].prefixes.push("10.0.0.1/8".parse().unwrap()), "host bits"),
        (|it| it.sites.push(Site::new("s", "a", &[])), "sites[0]: a site needs `prefixes`"),
        (|it| it.name = "\n".into(), "a name cannot be empty"),
        (|it| it.links.clear(), "the network is empty"),
    ];
    for (edit, cause) in mistakes {
        let mut spec = line();
        edit(&mut spec);
        let error = Error::from(spec.build().unwrap_err());
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
    }
}

#[test]
fn the_typed_tables_carry_each_lsp_along_its_path() {
    let mut network = shimmer::example("nsfnet").unwrap();
    network.add_mesh(0.into()).unwrap();
    let plan = Plan::new(&network, &PlanOptions::default()).unwrap();
    let entries: Vec<_> = plan.entries().collect();
    assert_eq!((plan.lsps().len(), entries.len()), (14 * 13, plan.summary().labels));
    for lsp in plan.lsps() {
        let mut stack = lsp.push.clone();
        for (step, &router) in lsp.path.iter().enumerate().skip(1) {
            let entry =
                entries.iter().find(|it| (it.router, it.label) == (router, stack[0])).unwrap();
            assert_eq!(entry.next, lsp.path.get(step + 1).copied());
            stack.splice(..1, entry.out.iter().copied());
        }
        assert_eq!(stack, [0; 0], "{}", lsp.name);
    }
}

#[test]
fn errors_have_a_kind_and_a_remedy_and_name_no_flag() {
    let network = line().build().unwrap();
    let plan = |edit: fn(&mut PlanOptions)| {
        let mut options = PlanOptions::default();
        edit(&mut options);
        Error::from(Plan::new(&network, &options).unwrap_err())
    };
    let parse = |text: &[u8]| Error::from(ReadOptions::default().parse("x", text).unwrap_err());
    for (error, kind, remedy) in [
        (plan(|it| it.depth = Some(0)), ErrorKind::InvalidOptions, None),
        (
            plan(|it| (it.method, it.depth) = (Method::Strip, Some(2))),
            ErrorKind::InvalidOptions,
            Some("depth"),
        ),
        (
            plan(|it| (it.method, it.depth) = (Method::Exact, Some(3))),
            ErrorKind::InvalidOptions,
            Some("depth"),
        ),
        (shimmer::read_network("/nonexistent").unwrap_err().into(), ErrorKind::Unreadable, None),
        (
            parse(b"links: [{endpoints: [\xa3\xf3d\x9f, b]}]"),
            ErrorKind::InvalidInput,
            Some("encoding"),
        ),
        (parse(b"from;to;capacity\na;b;1,250\n"), ErrorKind::InvalidInput, Some("decimal")),
        (parse(b"some words that are no network."), ErrorKind::InvalidInput, Some("format")),
    ] {
        assert_eq!(
            (error.kind(), error.remedies().first().map(|it| it.option)),
            (kind, remedy),
            "{error}"
        );
        assert!(!error.to_string().contains("--"), "{error}");
    }
    let error = "links:\n- {endpoints: [a, a]}".parse::<Network>().unwrap_err();
    assert_eq!(error.line(), Some(2));
}

#[test]
fn a_router_that_runs_out_of_labels_is_named() {
    let mut spec = line();
    spec.demands.push(Demand::new("d", "a"));
    let mut options = PlanOptions::default();
    options.label_range = 16..=16;
    let error = Error::from(Plan::new(&spec.build().unwrap(), &options).unwrap_err());
    assert_eq!(error.kind(), ErrorKind::OutOfLabels);
    assert!(matches!(error.router(), Some("b" | "c")), "{error}");
}

#[test]
fn options_out_of_range_are_refused_and_never_panic() {
    fn with<T: Default>(edit: impl FnOnce(&mut T)) -> T {
        let mut options = T::default();
        edit(&mut options);
        options
    }
    let network = line().build().unwrap();
    let plan = Plan::new(&network, &PlanOptions::default()).unwrap();
    let price = |edit: fn(&mut aols::Options)| aols::run(&network, &with(edit)).unwrap_err();
    let groom = |edit: fn(&mut groom::Options)| groom::run(&network, &with(edit)).unwrap_err();
    let improbable = with(|it: &mut whatif::Options| it.failures = whatif::Failures::Probable(2.0));
    for error in [
        price(|it| it.wavelengths = 0),
        price(|it| it.bits = Some(32)),
        price(|it| it.loads = vec![f64::NAN]),
        price(|it| it.slots = 0),
        groom(|it| it.wavelengths = usize::MAX),
        groom(|it| it.capacity = Some(0.into())),
        groom(|it| it.max_length = Some(f64::NAN)),
        groom(|it| it.effort = -1.0),
        rwa::run(&network, &with(|it: &mut rwa::Options| it.fibres = 0)).unwrap_err(),
        compare::run(&network, &with(|it: &mut compare::Options| it.plan.effort = f64::NAN))
            .unwrap_err(),
        whatif::run(&network, &plan, &improbable).unwrap_err(),
        price(|it| it.prices.port = f64::NAN),
        Plan::new(
            &network,
            &with(|it: &mut PlanOptions| it.label_range = RangeInclusive::new(200, 100)),
        )
        .unwrap_err()
        .into(),
    ] {
        assert_eq!(error.kind(), ErrorKind::InvalidOptions, "{error}");
    }
    let other = shimmer::example("europe").unwrap();
    let error = whatif::run(&other, &plan, &Default::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::PlanMismatch);
}

#[test]
fn the_longest_time_limit_is_no_limit() {
    let mut options = groom::Options::default();
    (options.method, options.time_limit) = (groom::Method::Exact, Duration::MAX);
    options.wavelengths = 1;
    groom::run(&shimmer::example("lighttour").unwrap(), &options).unwrap();
}
