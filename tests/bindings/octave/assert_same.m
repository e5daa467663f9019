function assert_same(result, expected, tolerance, slots)
% The result equals so many slots of what grantfree-detect wrote.
for name = setdiff(fieldnames(expected)', {'interferers', 'tracked_channel', 'tracked_uncertainty'})
    values = double(expected.(name{1})(:, slots));
    assert(size(result.(name{1})), size(values));
    assert(all(abs(double(result.(name{1})) - values)(:) <= tolerance * (1 + abs(values(:)))), name{1});
end
end
