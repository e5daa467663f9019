% Arrays of any class give the matched filter's formula.
rand('state', 1);
whole = @(varargin) randi(4, varargin{:}) - 1;
classes = {@double, @single, @int8, @uint8, @int16, @uint16, @int32, @uint32, @int64, @uint64, ...
           @logical, @(x) x + 1i * x(end:-1:1, :, :), @(x) single(x - 2i * x .^ 2)};
for convert = classes
    [S, G, Y] = deal(convert{1}(whole(4, 9)), convert{1}(whole(9, 5)), convert{1}(whole(4, 5, 3)));
    result = grantfree.Detector(S, G, 0.5, 2, 'mf').detect(Y);
    [S, G, Y] = deal(double(S), double(G), double(Y));
    energy = sum(abs(S) .^ 2).' .* sum(abs(G) .^ 2, 2);
    assert(result.gamma(:, 3), sum((S' * Y(:, :, 3)) .* conj(G), 2) ./ (energy + 20), 1e-12);
end
detector = grantfree.Detector(sparse(S), G, 0.5 * ones(1, 9), 2, 'mf');
assert(detector.detect(sparse(Y(:, :, 3))).gamma, result.gamma(:, 3), 1e-12);
assert(size(detector.detect(zeros(4, 5, 0)).score), [9, 0]);
