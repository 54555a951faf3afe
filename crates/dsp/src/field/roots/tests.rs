use super::*;
use crate::random::Random;

const METHODS: [RootMethod; 3] = [RootMethod::Chien, RootMethod::Affine, RootMethod::Hybrid];

/// Checks every method against evaluation at every element, with one search reused throughout.
fn check(field: &Field, polynomials: impl Iterator<Item = Vec<u16>>) {
    let mut searches = METHODS.map(|method| (method, RootSearch::new(field, method)));
    let mut roots = Vec::new();
    for polynomial in polynomials {
        let expected: Vec<_> =
            (1..=field.order() as u16).filter(|&x| field.evaluate(&polynomial, x) == 0).collect();
        for (method, search) in &mut searches {
            search.find(&polynomial, &mut roots);
            roots.sort_unstable();
            assert_eq!(roots, expected, "{method:?} on {polynomial:?} in {field:?}");
        }
    }
}

fn times_root(field: &Field, mut polynomial: Vec<u16>, root: u16) -> Vec<u16> {
    polynomial.insert(0, 0);
    for i in 1..polynomial.len() {
        polynomial[i - 1] ^= field.mul(polynomial[i], root);
    }
    polynomial
}

#[test]
fn every_short_polynomial_of_the_small_fields() {
    for (bits, length) in [(2, 7), (3, 5), (4, 4), (5, 3)] {
        let field = Field::new(bits).unwrap();
        let digits = |n: usize| (0..length).map(|i| (n >> (i * bits) & field.order()) as u16).collect();
        check(&field, (0..1 << (bits * length)).map(digits));
        let monic = |n| [digits(n), vec![1]].concat();
        check(&field, (0..1 << (bits * length)).map(monic));
    }
}

#[test]
fn sparse_padded_and_partly_split_polynomials_with_repeated_roots_in_every_field() {
    let mut random = Random::new(1);
    for field in (2..=16).map(|bits| Field::new(bits).unwrap()).chain(Field::with_polynomial(0x187)) {
        let size = field.order() + 1;
        let polynomials = (0..(200_000 / size).clamp(12, 600)).map(|trial| {
            let most = [3, 5, if size > 4096 { 8 } else { 24 }][trial % 3];
            let mut polynomial: Vec<_> = (0..random.below(most))
                .map(|_| (random.below(size) * random.below(4).min(1)) as u16)
                .collect();
            polynomial.push(1 + random.below(size - 1) as u16);
            let mut root = 1;
            for _ in 0..random.below(most) {
                if random.below(4) != 0 {
                    root = random.below(size) as u16;
                }
                polynomial = times_root(&field, polynomial, root);
            }
            polynomial.resize(polynomial.len() + random.below(3), 0);
            polynomial
        });
        check(&field, polynomials);
    }
}

#[test]
fn closed_forms_recover_chosen_roots_in_every_field() {
    let mut random = Random::new(2);
    for field in (2..=16).map(|bits| Field::new(bits).unwrap()) {
        let (mut search, mut roots) = (RootSearch::new(&field, RootMethod::Hybrid), Vec::new());
        for trial in 0..2000 {
            let mut chosen: Vec<_> =
                (0..=trial % 4).map(|_| 1 + random.below(field.order()) as u16).collect();
            search.find(&chosen.iter().fold(vec![3], |f, &root| times_root(&field, f, root)), &mut roots);
            chosen.sort_unstable();
            chosen.dedup();
            roots.sort_unstable();
            assert_eq!(roots, chosen, "{field:?}");
        }
    }
}

#[test]
fn every_element_or_none_can_be_a_root() {
    let field = Field::new(8).unwrap();
    let all = [vec![1], vec![0; 254], vec![1]].concat();
    let early = (1..9).fold(vec![1], |f, root| times_root(&field, f, root));
    check(&field, [all, early, vec![], vec![0; 3], vec![7], vec![0, 0, 7, 0]].into_iter());
}

#[test]
#[should_panic(expected = "not an element")]
fn a_constant_outside_the_field_is_refused() {
    RootSearch::new(&Field::new(4).unwrap(), RootMethod::Chien).find(&[16, 1], &mut Vec::new());
}
