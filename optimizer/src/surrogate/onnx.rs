//! Writes a network as an ONNX model. The structs hold the few fields of `onnx.proto` that it needs.

use prost::Message;

use super::Network;
use super::network::{ALPHA, Layer};

const FLOAT: i32 = 1;
const IR_VERSION: i64 = 8;
const OPERATOR_SET: i64 = 13;

macro_rules! messages {
    ($($name:ident { $($field:ident: $type:ty = [$($proto:tt)*]),* })*) => {$(
        #[derive(Clone, PartialEq, Message)]
        struct $name { $(#[prost($($proto)*)] $field: $type),* }
    )*};
}

messages! {
    Model {
        ir_version: i64 = [int64, tag = "1"],
        producer_name: String = [string, tag = "2"],
        graph: Option<Graph> = [message, optional, tag = "7"],
        opset_import: Vec<OperatorSet> = [message, repeated, tag = "8"]
    }
    OperatorSet { version: i64 = [int64, tag = "2"] }
    Graph {
        node: Vec<Node> = [message, repeated, tag = "1"],
        name: String = [string, tag = "2"],
        initializer: Vec<Tensor> = [message, repeated, tag = "5"],
        input: Vec<ValueInfo> = [message, repeated, tag = "11"],
        output: Vec<ValueInfo> = [message, repeated, tag = "12"]
    }
    Node {
        input: Vec<String> = [string, repeated, tag = "1"],
        output: Vec<String> = [string, repeated, tag = "2"],
        op_type: String = [string, tag = "4"]
    }
    Tensor {
        dims: Vec<i64> = [int64, repeated, tag = "1"],
        data_type: i32 = [int32, tag = "2"],
        float_data: Vec<f32> = [float, repeated, tag = "4"],
        name: String = [string, tag = "8"]
    }
    ValueInfo { name: String = [string, tag = "1"], kind: Option<Type> = [message, optional, tag = "2"] }
    Type { tensor: Option<TensorType> = [message, optional, tag = "1"] }
    TensorType { element: i32 = [int32, tag = "1"], shape: Option<Shape> = [message, optional, tag = "2"] }
    Shape { dim: Vec<Dimension> = [message, repeated, tag = "1"] }
    Dimension { value: Option<i64> = [int64, optional, tag = "1"], param: Option<String> = [string, optional, tag = "2"] }
}

/// Any number of rows of `width` floats.
fn rows(name: &str, width: usize) -> ValueInfo {
    let dim = vec![
        Dimension { value: None, param: Some("rows".into()) },
        Dimension { value: Some(width as i64), param: None },
    ];
    ValueInfo {
        name: name.into(),
        kind: Some(Type { tensor: Some(TensorType { element: FLOAT, shape: Some(Shape { dim }) }) }),
    }
}

impl Graph {
    fn constant<'a>(&mut self, dims: &[usize], values: impl IntoIterator<Item = &'a f64>) -> String {
        let name = format!("constant{}", self.initializer.len());
        let (dims, float_data) =
            (dims.iter().map(|&size| size as i64).collect(), values.into_iter().map(|&value| value as f32).collect());
        self.initializer.push(Tensor { dims, data_type: FLOAT, float_data, name: name.clone() });
        name
    }

    fn apply(&mut self, operator: &str, inputs: &[&str]) -> String {
        let output = format!("value{}", self.node.len());
        self.node.push(Node {
            input: inputs.iter().map(|&name| name.into()).collect(),
            output: vec![output.clone()],
            op_type: operator.into(),
        });
        output
    }

    fn with_scalar(&mut self, operator: &str, input: &str, scalar: f64) -> String {
        let scalar = self.constant(&[1], [&scalar]);
        self.apply(operator, &[input, &scalar])
    }

    fn dense(&mut self, input: &str, layer: &Layer) -> String {
        // K in column order is Kᵀ in the row order of ONNX, which multiplies from the right.
        let (weights, bias) = layer.as_slice().split_at(layer.len() - layer.nrows());
        let (weights, bias) =
            (self.constant(&[layer.ncols() - 1, layer.nrows()], weights), self.constant(&[layer.nrows()], bias));
        let product = self.apply("MatMul", &[input, &weights]);
        self.apply("Add", &[&product, &bias])
    }
}

impl Network {
    /// A model from `input`, of shape [rows, inputs], to `score`, of shape [rows, 1].
    pub fn to_onnx(&self) -> Vec<u8> {
        let (centre, spread) = &self.input_scale;
        let (input, output) = (vec![rows("input", centre.len())], vec![rows("score", 1)]);
        let mut graph = Graph { name: "surrogate".into(), input, output, ..Graph::default() };
        let centre = graph.constant(&[centre.len()], centre);
        let centred = graph.apply("Sub", &["input", &centre]);
        let mut values = graph.with_scalar("Mul", &centred, 1.0 / spread);
        for (depth, layer) in self.layers.iter().enumerate() {
            let sum = graph.dense(&values, layer);
            values = if depth + 1 == self.layers.len() {
                graph.with_scalar("Mul", &sum, self.output_scale.1)
            } else if depth == 0 {
                graph.apply("Relu", &[&sum])
            } else {
                let active = graph.apply("Relu", &[&sum]);
                let change = graph.with_scalar("Mul", &active, ALPHA);
                graph.apply("Add", &[&values, &change])
            };
        }
        graph.with_scalar("Add", &values, self.output_scale.0);
        if let Some(last) = graph.node.last_mut() {
            last.output = vec!["score".into()];
        }
        let opset_import = vec![OperatorSet { version: OPERATOR_SET }];
        Model { ir_version: IR_VERSION, producer_name: "tracewright".into(), graph: Some(graph), opset_import }
            .encode_to_vec()
    }
}
