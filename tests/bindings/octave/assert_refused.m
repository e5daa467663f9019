function assert_refused(call, part)
% The call raises the package's error, with this in its message.
try
    call();
catch failure
    assert(strncmp(failure.identifier, 'grantfree:', 10), failure.message);
    assert(~isempty(strfind(failure.message, part)), failure.message);
    return
end
error('accepted: %s', func2str(call));
end
